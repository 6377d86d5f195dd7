// SPDX-License-Identifier: MIT
// What the two ends of `ipc:` say to each other on their socket.
//
// Data goes through a ring, whose slots name regions of memory by number. A slot with neither a
// buffer nor flags stands for the sender's next message, which keeps the two in order.
//
// The format's layout and tags are its notes. Older receivers would take them for part of its
// setup, so they go only to one whose socket has a name, which those do not give theirs.
#pragma once

#include "base/unix_socket.h"

#include <ssm/plugin.h>

namespace ssm::ipc {

inline constexpr std::uint32_t version = 1;
inline constexpr std::uint32_t ring_slots = 512;
inline constexpr std::uint32_t max_regions = 256;
inline constexpr std::uint32_t min_depth = 4;
inline constexpr std::uint32_t max_depth = 256;
inline constexpr std::size_t max_setup = std::size_t{128} << 10;
/// Tags that do not fit are left out.
inline constexpr std::size_t max_notes = std::size_t{32} << 10;

enum class Kind : std::uint32_t {
    // From the sender:
    hello = 1, ///< Terms follow. Descriptors: the ring, the receiver's bell, the sender's bell.
    busy,      ///< In place of `hello`.
    terms,     ///< New Terms follow.
    region,    ///< `number` is the descriptor, of `value` bytes, from now on.
    restart,   ///< What follows does not continue what came before, and begins at time `value`.
    // From the receiver:
    want,    ///< Send data. Its targets keep `number` buffers.
    rest,    ///< Send no more live data.
    reached, ///< It has read the marker that made the ring's count `number`.
    goodbye,
    // From a server to its programs:
    refused, ///< In place of `hello`.
    wake,
};

struct Message {
    Kind kind{};
    std::uint32_t number = 0;
    std::int64_t value = 0;
    std::uint32_t version = ipc::version;
    std::uint32_t reserved = 0;
};

/// What a receiver has to know of the sender's stream.
struct Terms {
    /// Only the format, the sizes, the units and `prerolls` travel.
    Protocol protocol;
    /// The most buffers that the sender lends at a time.
    std::uint32_t depth = 0;
};

/// Room for any message.
inline constexpr std::size_t max_message = max_setup + max_notes + 256;

/// Throws unsupported if the format passes a limit.
std::vector<std::byte> encode(Message message, const Terms& terms, bool with_notes = true);
/// Reads the terms after a message. Throws io unless they make sense.
Terms decode(std::span<const std::byte> bytes);

inline bool say(int socket, Message message, std::span<const int> descriptors = {}) noexcept
{
    return send_message(socket, bytes_of(message), descriptors);
}

/// The message that was received into `bytes`. Throws io, or unsupported for another version.
Message message_in(std::span<const std::byte> bytes, const Received& received);

[[noreturn]] void fail_garbage(std::string_view what);

/// The words that both ends take. Throws invalid_argument, or not_found for an unknown user.
struct Words {
    explicit Words(const HandlerArgs& args);

    uid_t user;
    Duration timeout;
    std::string socket;
};

} // namespace ssm::ipc
