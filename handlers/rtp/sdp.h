// SPDX-License-Identifier: MIT
// Session descriptions (RFC 8866), with clock attributes (RFC 7273).
#pragma once

#include "session.h"

namespace ssm::rtp {

inline constexpr std::size_t max_sdp_size = 64 * std::size_t{1024};

/// The first L16 or L24 stream of `text`, whose lines end in plain newlines. Throws
/// invalid_argument or unsupported, naming the line.
Session parse_sdp(std::string_view text);

/// The same arguments give the same text. `session` must have a payload type.
std::string format_sdp(const Session& session, const Address& origin, int ttl,
                       Duration packet_time);

/// The same speakers in an order that a description can name; empty if there is none.
ChannelLayout nameable_layout(const ChannelLayout& layout);

/// Whether it can stand as the value of `ts-refclk`.
bool is_reference_clock(std::string_view text) noexcept;

} // namespace ssm::rtp
