// SPDX-License-Identifier: MIT
#pragma once

#include "codec.h"
#include "playout.h"

#include <array>

namespace ssm::snapcast {

/// A client's half of the conversation: it turns a server's messages into a clock, a volume and
/// sound. Those outlast a connection. Pure: time is an argument.
class Reception {
public:
    /// The first message of a connection, which lasts until the next call.
    View greet(const std::string& id, TimePoint now);
    /// A question about the time, to be sent at once. It lasts as long.
    View ask(TimePoint now);
    /// Throws Error if the connection is of no further use.
    void take(const Message& message, TimePoint arrival);

    [[nodiscard]] Playout& playout() noexcept { return playout_; }
    [[nodiscard]] const Playout& playout() const noexcept { return playout_; }
    [[nodiscard]] const ServerClock& clock() const noexcept { return clock_; }
    [[nodiscard]] const Settings& settings() const noexcept { return settings_; }
    /// Empty until this connection has named it.
    [[nodiscard]] const std::string& codec() const noexcept { return codec_; }
    [[nodiscard]] std::uint64_t chunks() const noexcept { return chunks_; }
    [[nodiscard]] std::uint64_t damaged_chunks() const noexcept { return damaged_; }

private:
    struct Question {
        std::uint16_t id = 0;
        TimePoint asked{};
    };

    std::uint16_t next_id() noexcept;
    void charge(Duration cost, TimePoint now);
    void take_codec(const CodecHeader& header);
    void take_chunk(const Chunk& chunk, TimePoint arrival);
    void take_time(const Message& message, TimePoint arrival);

    ServerClock clock_;
    Playout playout_{clock_};
    Settings settings_;
    std::string codec_;
    std::unique_ptr<Decoder> decoder_;

    Octets message_;
    std::uint16_t last_id_ = 0;
    /// The latest, each in the place that its id gives it.
    std::array<Question, 256> questions_{};
    /// When all that it has been charged for will have been paid off.
    TimePoint in_debt_until_{};
    std::uint64_t chunks_ = 0;
    std::uint64_t damaged_ = 0;
};

} // namespace ssm::snapcast
