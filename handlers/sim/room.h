// SPDX-License-Identifier: MIT
// The air between the simulated loudspeakers and microphones of a process. It takes a lock, but
// only for cards that were started while a microphone was listening.
#pragma once

#include "crystal.h"

#include <optional>
#include <span>
#include <vector>

namespace ssm::sim {

/// What one loudspeaker has lately played, and is about to.
class Sound {
public:
    Sound() = default;
    Sound(const Sound&) = delete;
    Sound& operator=(const Sound&) = delete;
    ~Sound();

    /// Begins again at frame 0, which is heard `latency` frames after the crystal starts. An `echo`
    /// other than 0 follows all of it. Does nothing while there is no Listener.
    void reset(std::uint32_t rate, double latency, std::int64_t buffer_frames, Duration echo);
    [[nodiscard]] bool is_kept() const noexcept { return !history_.empty(); }

    void append(std::span<const float> samples);
    /// The card runs, by `crystal`.
    void follow(const Crystal& crystal);
    /// The card has stopped, and never played the frames from `frame` on.
    void cut_at(std::int64_t frame);

private:
    friend class Listener;
    [[nodiscard]] double at(double frame) const noexcept;

    std::vector<float> history_;
    std::int64_t written_ = 0;
    double rate_ = 0;
    double latency_ = 0;
    double echo_ = 0;
    std::optional<Crystal> crystal_;
};

/// Hears the sum of all Sounds.
class Listener {
public:
    Listener() noexcept;
    Listener(const Listener&) = delete;
    Listener& operator=(const Listener&) = delete;
    ~Listener();

    /// Adds what was in the air at even steps from the instant `first` to before `end`, in seconds.
    static void add_to(std::span<double> samples, double first, double end);
};

} // namespace ssm::sim
