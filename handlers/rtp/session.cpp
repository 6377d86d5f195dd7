// SPDX-License-Identifier: MIT
#include "session.h"

#include <ssm/error.h>

#include <fmt/core.h>

#include <strings.h>

#include <charconv>

namespace ssm::rtp {

std::optional<std::uint32_t> whole_number(std::string_view text, std::uint32_t min,
                                          std::uint32_t max) noexcept
{
    std::uint32_t value = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    if (error != std::errc() || end != text.data() + text.size() || value < min || value > max)
        return {};
    return value;
}

std::optional<Encoding> Encoding::of_static_type(std::uint32_t type) noexcept
{
    if (type != 10 && type != 11)
        return {};
    return Encoding{SampleFormat::s16, 44100, type == 10 ? 2U : 1U};
}

std::string Encoding::name() const
{
    return fmt::format("L{}/{}/{}", 8 * width(), rate, channels);
}

bool is_ptp(std::string_view reference_clock) noexcept
{
    return reference_clock.size() >= 4 && strncasecmp(reference_clock.data(), "ptp=", 4) == 0;
}

bool is_ntp(std::string_view reference_clock) noexcept
{
    return reference_clock.size() >= 4 && strncasecmp(reference_clock.data(), "ntp=", 4) == 0;
}

Format Session::format() const
{
    Format format = encoding.format();
    if (layout.size() == format.channels)
        format.layout = layout;
    return format;
}

void Session::set_address(std::string_view text)
{
    if (text.starts_with("//"))
        text.remove_prefix(2);
    const std::size_t colon = text.rfind(':');
    std::string_view host = text.substr(0, colon);
    const bool bracketed = host.starts_with('[') && host.ends_with(']');
    if (bracketed)
        host = host.substr(1, host.size() - 2);
    if (colon == std::string_view::npos || host.empty() ||
        (!bracketed && host.find(':') != std::string_view::npos)) {
        throw Error(
            ErrorCode::invalid_argument,
            "expected an address and a port, such as rtp:239.69.0.1:5004 or rtp:[::1]:5004");
    }
    const auto port = whole_number(text.substr(colon + 1), 1, UINT16_MAX - 1);
    if (!port) {
        throw Error(ErrorCode::invalid_argument,
                    "expected a port from 1 to 65534; RTCP takes the next one");
    }
    rtp = Address::resolve(std::string(host), *port);
    rtcp = rtp.with_port(*port + 1);
}

void Session::amend(const Options& options)
{
    if (const auto name = options.choice("format", {"s16", "s24", "l16", "l24"}))
        encoding.samples = name->ends_with("16") ? SampleFormat::s16 : SampleFormat::s24;
    encoding.rate =
        options.integer("rate", min_session_rate, max_session_rate).value_or(encoding.rate);
    encoding.channels =
        options.integer("channels", 1, max_session_channels).value_or(encoding.channels);
    if (const auto type = options.integer("payload", 0, last_dynamic_type)) {
        if (*type < first_dynamic_type && Encoding::of_static_type(*type) != encoding) {
            throw Error(ErrorCode::invalid_argument,
                        fmt::format("payload={} cannot stand for {}; use 96 to 127", *type,
                                    encoding.name()));
        }
        payload_type = *type;
    }
    for (const char* key : {"interface", "ttl"}) {
        if (options.text(key) && !rtp.is_multicast()) {
            throw Error(ErrorCode::invalid_argument,
                        fmt::format("{}= is for multicast, which {} is not", key, rtp.host_text()));
        }
    }
}

} // namespace ssm::rtp
