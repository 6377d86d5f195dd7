// SPDX-License-Identifier: MIT
#pragma once

#include "connection.h"

#include <ssm/format.h>

#include <map>

namespace ssm::pipewire {

/// The most that a node of PipeWire's has.
inline constexpr std::uint32_t most_channels = 64;
inline constexpr std::uint32_t lowest_rate = 8000;
inline constexpr std::uint32_t highest_rate = 384'000;

/// The name of the clock of the graphs that this process drives.
const std::string& own_clock_name();

/// A pw_stream of interleaved floats. Make and destroy it with the connection's lock.
class AudioStream {
public:
    class Listener {
    public:
        /// On the data loop, once in each cycle of the graph.
        virtual void process(AudioStream& stream) noexcept = 0;
        /// On the main loop. The stream must not be destroyed from here.
        virtual void state_changed(AudioStream& stream, pw_stream_state state,
                                   const char* error) = 0;

    protected:
        ~Listener() = default;
    };

    using Properties = std::map<std::string, std::string>;

    /// An input is a sink that drives its graph. An output is linked by the session manager.
    AudioStream(Connection& connection, Listener& listener, pw_direction direction,
                const Format& format, const Properties& properties);
    AudioStream(const AudioStream&) = delete;
    AudioStream& operator=(const AudioStream&) = delete;
    ~AudioStream();

    [[nodiscard]] pw_stream* get() const noexcept { return handle_.get(); }
    /// On the data loop: the clock of the graph that it is in, or null.
    [[nodiscard]] spa_io_clock* clock() const noexcept { return clock_; }

    /// Tells those who play on an input how long their sound takes to be heard.
    void set_latency(Duration latency);

private:
    void publish_latency() noexcept;

    static const pw_stream_events events;

    Connection& connection_;
    Listener& listener_;
    std::unique_ptr<pw_stream, void (*)(pw_stream*)> handle_;
    spa_hook hook_{};
    spa_io_clock* clock_ = nullptr;
    std::optional<Duration> latency_;
};

} // namespace ssm::pipewire
