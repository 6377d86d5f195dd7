// SPDX-License-Identifier: MIT
// What a sender and its receivers have to agree on.
#pragma once

#include "socket.h"

#include <ssm/endpoint.h>
#include <ssm/format.h>

namespace ssm::rtp {

inline constexpr std::uint32_t min_session_rate = 8000;
inline constexpr std::uint32_t max_session_rate = 384'000;
inline constexpr std::uint32_t max_session_channels = 64;
inline constexpr std::uint8_t first_dynamic_type = 96;
inline constexpr std::uint8_t last_dynamic_type = 127;
inline constexpr Duration max_latency = std::chrono::seconds(10);

struct Encoding {
    SampleFormat samples = SampleFormat::s24;
    std::uint32_t rate = 48000;
    std::uint32_t channels = 2;

    /// What RFC 3551 assigns to a payload type, if that is L16.
    static std::optional<Encoding> of_static_type(std::uint32_t type) noexcept;

    [[nodiscard]] Format format() const { return pcm_format(samples, rate, channels); }
    [[nodiscard]] std::size_t width() const noexcept { return sample_size(samples); }
    [[nodiscard]] std::size_t frame_size() const noexcept { return width() * channels; }
    [[nodiscard]] Duration time(std::int64_t frames) const { return frames_to_time(frames, rate); }
    [[nodiscard]] std::int64_t frames(Duration time) const { return time_to_frames(time, rate); }
    /// Such as `L24/48000/2`.
    [[nodiscard]] std::string name() const;

    bool operator==(const Encoding&) const = default;
};

/// For a value of RFC 7273's `ts-refclk`.
bool is_ptp(std::string_view reference_clock) noexcept;
bool is_ntp(std::string_view reference_clock) noexcept;

struct Session {
    Address rtp{};
    Address rtcp{};
    Encoding encoding{};
    /// Empty unless a description names the order of the channels.
    ChannelLayout layout{};
    /// If empty, any that can stand for the encoding.
    std::optional<std::uint8_t> payload_type{};
    /// The only hosts to listen to; if empty, any.
    std::vector<Host> senders{};
    std::vector<Host> excluded{};
    /// RFC 7273's `ts-refclk`.
    std::string reference_clock{};
    /// With RFC 7273's `mediaclk:direct`: the timestamp at the reference clock's epoch.
    std::optional<std::uint32_t> epoch_timestamp{};
    /// How fast the timestamps count, against the encoding's rate.
    double pull = 1;

    /// Whether timestamps tell the time on a PTP or NTP clock, so that no reports are needed.
    [[nodiscard]] bool has_direct_clock() const noexcept
    {
        return epoch_timestamp && (is_ptp(reference_clock) || is_ntp(reference_clock));
    }
    [[nodiscard]] Format format() const;
    /// Takes `HOST:PORT` or `[HOST]:PORT`. Throws invalid_argument and not_found.
    void set_address(std::string_view text);
    /// Takes `format`, `rate`, `channels` and `payload`. Throws invalid_argument, also if
    /// `interface` or `ttl` is given for an address that is not multicast.
    void amend(const Options& options);
};

/// Empty unless all of `text` is a decimal number in that range.
std::optional<std::uint32_t> whole_number(std::string_view text, std::uint32_t min,
                                          std::uint32_t max) noexcept;

} // namespace ssm::rtp
