// SPDX-License-Identifier: MIT
#pragma once

#include "common/midi_sounding.h"
#include "track.h"

#include <array>

namespace ssm::midi {

/// Builds a Standard MIDI File in memory, at one tempo.
class SongWriter {
public:
    /// Type 1 has a track for each channel, after one for all else.
    SongWriter(std::uint32_t type, std::uint32_t ticks_per_quarter);

    /// A time before that of the last message is taken as that. Throws io if the file would pass
    /// the limits of those that can be read.
    void add(Duration time, Data message);
    /// Lets go of the keys and pedals that are down. There is always room for that.
    void let_go(Duration time);
    /// The whole file so far, lasting `length` or more.
    [[nodiscard]] std::vector<std::uint8_t> file(Duration length) const;

private:
    struct TrackBytes {
        void move_to(std::int64_t later);

        std::vector<std::uint8_t> bytes;
        std::int64_t tick = 0;
        std::uint8_t running_status = 0;
    };

    void append(Duration time, Data message);
    [[nodiscard]] std::int64_t tick_at(Duration time) const noexcept;

    std::uint32_t type_;
    std::uint32_t ticks_per_quarter_;
    std::array<TrackBytes, 1 + channel_count> tracks_;
    Sounding sounding_;
    std::int64_t tick_ = 0;
    std::size_t events_ = 0;
    std::size_t size_ = 0;
};

} // namespace ssm::midi
