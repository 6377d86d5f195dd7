// SPDX-License-Identifier: MIT
#pragma once

#include "common/midi.h"

#include <array>
#include <utility>

namespace ssm::midi {

/// Knows which keys and pedals are down. Many instruments ignore All Notes Off, so each is let go
/// by a message of its own.
class Sounding {
public:
    void hear(Data message) noexcept
    {
        const std::uint8_t kind = kind_of(message[0]);
        Channel& channel = channels_[channel_of(message[0])];
        if (kind == note_on || kind == note_off) {
            std::uint8_t& strokes = channel.strokes[message[1]];
            strokes = std::clamp(strokes + (starts_note(message) ? 1 : -1), 0, max_strokes);
        }
        for (std::size_t i = 0; kind == control_change && i < pedals.size(); ++i) {
            if (message[1] == pedals[i])
                channel.pedals[i] = message[2];
            else if (message[1] == reset_all_controllers)
                channel.pedals[i] = 0;
        }
    }

    /// Gives `send` the messages that end all sound. It remembers where the pedals were.
    template <typename Send>
    void silence(const Send& send)
    {
        for (std::uint8_t number = 0; number < channel_count; ++number) {
            for (std::uint8_t key = 0; key < key_count; ++key) {
                for (std::uint8_t& strokes = channels_[number].strokes[key]; strokes != 0;
                     --strokes)
                    send(Message{static_cast<std::uint8_t>(note_off | number), key, 64});
            }
        }
        if (!std::exchange(lifted_, true))
            move_pedals(false, send);
    }

    /// After silence(): puts the pedals back.
    template <typename Send>
    void resume(const Send& send)
    {
        if (std::exchange(lifted_, false))
            move_pedals(true, send);
    }

    /// The most bytes that silence() gives.
    static constexpr std::size_t max_silence = std::size_t{3} * channel_count * (4 * key_count + 3);

private:
    using Message = std::array<std::uint8_t, 3>;

    /// An instrument may stack the strokes of one key, but drums are often never let go at all.
    static constexpr int max_strokes = 4;
    /// Sustain, sostenuto and hold 2.
    static constexpr std::array<std::uint8_t, 3> pedals{64, 66, 69};
    static constexpr std::uint8_t reset_all_controllers = 121;

    struct Channel {
        std::array<std::uint8_t, key_count> strokes{};
        std::array<std::uint8_t, 3> pedals{};
    };

    template <typename Send>
    void move_pedals(bool down, const Send& send) const
    {
        for (std::uint8_t number = 0; number < channel_count; ++number) {
            for (std::size_t i = 0; i < pedals.size(); ++i) {
                if (const std::uint8_t depth = channels_[number].pedals[i]; depth != 0)
                    send(Message{static_cast<std::uint8_t>(control_change | number), pedals[i],
                                 down ? depth : std::uint8_t{0}});
            }
        }
    }

    std::array<Channel, channel_count> channels_{};
    bool lifted_ = false;
};

} // namespace ssm::midi
