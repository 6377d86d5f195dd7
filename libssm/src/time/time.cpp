// SPDX-License-Identifier: MIT
#include <ssm/time.h>

#include "base/fail.h"
#include "base/text.h"

#include <algorithm>
#include <array>
#include <optional>

namespace ssm {
namespace {

using namespace std::chrono_literals;

struct Unit {
    std::string_view name;
    Duration length;
};

constexpr Duration too_long = max_time + 1ns;

bool all_digits(std::string_view text)
{
    return text.find_first_not_of("0123456789") == std::string_view::npos;
}

/// A decimal number of `unit`s, in integers so that `0.1s` is exact. Saturates at too_long.
std::optional<Duration> read_decimal(std::string_view text, Duration unit)
{
    const auto point = text.find('.');
    const auto whole = text.substr(0, point);
    auto fraction = point == std::string_view::npos ? "" : text.substr(point + 1);
    if ((whole.empty() && fraction.empty()) || !all_digits(whole) || !all_digits(fraction))
        return {};

    Duration total{};
    for (const char digit : whole)
        total = std::min(total * 10 + unit * (digit - '0'), too_long);
    Duration part{};
    for (; !fraction.empty(); fraction.remove_suffix(1))
        part = (part + unit * (fraction.back() - '0')) / 10;
    return total + part;
}

/// `M:SS.s` or `H:MM:SS.s`.
std::optional<Duration> read_clock_face(std::string_view text)
{
    Duration total{};
    for (const Duration unit : std::array<Duration, 3>{1s, 1min, 1h}) {
        const auto colon = text.rfind(':');
        const auto field = text.substr(colon + 1);
        const auto value = read_decimal(field, unit);
        if (!value || (unit != 1s && !all_digits(field)))
            return {};
        total += *value;
        if (colon == std::string_view::npos)
            return total;
        if (*value >= 60 * unit)
            return {};
        text = text.substr(0, colon);
    }
    return {};
}

/// Such as `90`, `250ms` or `1m20s`.
std::optional<Duration> read_with_units(std::string_view text)
{
    static constexpr std::array<Unit, 10> units{{{"s", 1s},
                                                 {"sec", 1s},
                                                 {"ms", 1ms},
                                                 {"us", 1us},
                                                 {"\u00b5s", 1us},
                                                 {"\u03bcs", 1us},
                                                 {"ns", 1ns},
                                                 {"m", 1min},
                                                 {"min", 1min},
                                                 {"h", 1h}}};
    constexpr std::string_view numerals = "0123456789.";
    if (text.find_first_not_of(numerals) == std::string_view::npos)
        return read_decimal(text, 1s);
    Duration sum{};
    for (Duration last_unit = Duration::max(); !text.empty();) {
        const auto number = text.substr(0, text.find_first_not_of(numerals));
        text.remove_prefix(number.size());
        const auto name = text.substr(0, text.find_first_of(numerals));
        text.remove_prefix(name.size());
        const auto* const unit = std::ranges::find(units, trim(name), &Unit::name);
        if (unit == units.end() || unit->length >= last_unit)
            return {};
        const auto part = read_decimal(number, last_unit = unit->length);
        if (!part)
            return {};
        sum += *part;
    }
    return sum;
}

} // namespace

Duration parse_time(std::string_view text)
{
    const std::string folded = lower_case(trim(text));
    std::string_view rest = folded;
    const bool negative = rest.starts_with('-');
    if (negative || rest.starts_with('+'))
        rest.remove_prefix(1);

    const bool clock_face = rest.find(':') != std::string_view::npos;
    const auto time = clock_face ? read_clock_face(rest) : read_with_units(rest);
    if (!time)
        fail(ErrorCode::invalid_argument,
             "'{}' is not a time; write it like 90s, 250ms, 1m20s or 1:30.5", text);
    if (*time > max_time)
        fail(ErrorCode::invalid_argument, "'{}' is longer than the limit of 10 years", text);
    return negative ? -*time : *time;
}

std::string to_string(Duration time)
{
    static constexpr std::array<Unit, 3> units{{{"s", 1s}, {"ms", 1ms}, {"us", 1us}}};
    for (const Unit& unit : units) {
        if (time % unit.length == 0ns)
            return fmt::format("{}{}", time / unit.length, unit.name);
    }
    return fmt::format("{}ns", time.count());
}

} // namespace ssm
