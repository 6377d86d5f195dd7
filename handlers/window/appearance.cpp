// SPDX-License-Identifier: MIT
#include "appearance.h"

#include <ssm/error.h>
#include <ssm/text.h>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <charconv>
#include <cmath>
#include <vector>

namespace ssm::window {
namespace {

/// Splits at each of `separators`, and ignores spaces.
std::vector<std::string> fields_of(std::string_view text, std::string_view separators)
{
    std::vector<std::string> fields(1);
    for (const char letter : lower_case(text)) {
        if (separators.find(letter) != std::string_view::npos)
            fields.emplace_back();
        else if (letter != ' ')
            fields.back() += letter;
    }
    return fields;
}

template <typename Number>
std::optional<Number> number_in(std::string_view text)
{
    constexpr Number largest = 32767;
    Number value{};
    const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
    const bool fits = error == std::errc() && end == text.end() && std::abs(value) <= largest;
    return fits ? std::optional(value) : std::nullopt;
}

SDL_Point read_position(const std::string& text)
{
    const auto fields = fields_of(text.substr(text.starts_with('+') ? 1 : 0), ",+x");
    const auto x = number_in<int>(fields.front());
    const auto y = number_in<int>(fields.back());
    if (fields.size() != 2 || !x || !y) {
        throw Error(ErrorCode::invalid_argument,
                    fmt::format("position: '{}' is not X,Y in pixels, such as 1920,0", text));
    }
    return {*x, *y};
}

int find_monitor(const Options& keys)
{
    const int count = SDL_GetNumVideoDisplays();
    const auto screen = keys.integer("screen", 1, 64);
    const auto wanted = keys.text("display");
    if (screen && wanted)
        throw Error(ErrorCode::invalid_argument, "display= and screen= both name the monitor");
    if (screen > count) {
        throw Error(ErrorCode::not_found,
                    fmt::format("there is no screen {}; the display has {}", *screen, count));
    }
    if (!wanted)
        return static_cast<int>(screen.value_or(1)) - 1;

    std::vector<std::string> listed;
    for (int number = 0; number < count; ++number) {
        const char* const known = SDL_GetDisplayName(number);
        const std::string name = known != nullptr ? known : "";
        // On X11 the output's name is followed by the monitor's size.
        if (number_in<int>(*wanted) == number ||
            (lower_case(name) + ' ').starts_with(lower_case(*wanted) + ' '))
            return number;
        listed.push_back(fmt::format("{} ({})", number, name));
    }
    throw Error(ErrorCode::not_found,
                fmt::format("there is no monitor '{}'; there are {}{}", *wanted,
                            fmt::join(listed, ", "),
                            wanted->starts_with(':') ? ", and DISPLAY names the X server" : ""));
}

} // namespace

Crop::Crop(std::string text) : text_(std::move(text))
{
    const auto fields = fields_of(text_, "x+:");
    for (std::size_t i = 0; i < fields.size(); ++i) {
        std::string_view field = fields[i];
        const bool is_percentage = field.ends_with('%');
        field.remove_suffix(is_percentage ? 1 : 0);
        const auto value = number_in<double>(field);
        if (fields.size() != lengths_.size() || !value || *value < 0) {
            throw Error(ErrorCode::invalid_argument,
                        fmt::format("crop: '{}' is not WxH+X+Y, such as 960x1080+960+0 or "
                                    "50%x100%+50%+0",
                                    text_));
        }
        lengths_.at(i) = {*value, is_percentage};
    }
}

SDL_Rect Crop::within(SDL_Point size) const
{
    const auto pixels = [&](std::size_t index, int whole) {
        const Length& length = lengths_.at(index);
        return length.is_percentage ? length.value * whole / 100 : length.value;
    };
    // Edges are rounded, not sizes, so that neighbouring parts meet.
    const auto edge = [](double place) { return static_cast<int>(std::lround(place)); };
    const double x = pixels(2, size.x);
    const double y = pixels(3, size.y);
    const SDL_Rect part{edge(x), edge(y), edge(x + pixels(0, size.x)) - edge(x),
                        edge(y + pixels(1, size.y)) - edge(y)};
    if (part.w == 0 || part.h == 0 || part.x + part.w > size.x || part.y + part.h > size.y) {
        throw Error(
            ErrorCode::invalid_argument,
            fmt::format("crop: {} is no part of a picture of {}x{}", text_, size.x, size.y));
    }
    return part;
}

std::string title_in(const Options& keys)
{
    return keys.text("title").value_or("ssm");
}

Appearance appearance_of(const Options& keys)
{
    const auto side = [&](const char* key) {
        return static_cast<int>(keys.integer(key, 1, 16384).value_or(0));
    };
    const auto position = keys.text("position");
    const auto crop = keys.text("crop");
    return {.title = title_in(keys),
            .size = {side("width"), side("height")},
            .position = position ? std::optional(read_position(*position)) : std::nullopt,
            .crop = crop ? Crop(*crop) : Crop(),
            .monitor = find_monitor(keys),
            .fullscreen = keys.flag("fullscreen").value_or(false),
            .vsync = keys.flag("vsync").value_or(true)};
}

} // namespace ssm::window
