// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/time.h>

#include <atomic>
#include <mutex>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

namespace ssm {

/// A stream's gain, as a function of stream time. It outlives the nodes that apply it.
/// The controller queues changes, which the data path takes up without waiting.
class Volume {
public:
    /// The shortest change of gain that makes no click.
    static constexpr Duration shortest_fade = std::chrono::milliseconds(10);

    /// When a change is made, in stream time.
    struct Timing {
        /// If empty or past, with the next samples.
        std::optional<Duration> start;
        Duration length{};
    };

    explicit Volume(double gain = 1) noexcept : gain_(gain), level_(mutex_, gain) {}

    // Any thread:

    void set(double gain, const Timing& timing);
    void set_muted(bool muted, const Timing& timing);
    [[nodiscard]] double gain() const noexcept { return gain_; }
    [[nodiscard]] bool is_muted() const noexcept { return muted_; }

    /// Until unwatch(), `flag` is set as soon as the gain may be other than 1.
    void watch(std::atomic<bool>* flag);
    void unwatch(std::atomic<bool>* flag) noexcept;

    /// Why the stream's present path cannot apply it; empty if it can.
    [[nodiscard]] std::string_view obstacle() const noexcept { return obstacle_.load(); }
    /// `reason` is a literal.
    void set_obstacle(const char* reason) noexcept { obstacle_ = reason; }

    // On the data path, or while that is held:

    /// The gain, if it stays the same for `length` from `time`.
    [[nodiscard]] std::optional<double> steady(Duration time, Duration length) noexcept;
    /// Scales interleaved `samples`, whose frames begin at `time` and lie `step` seconds apart.
    void apply(std::span<double> samples, std::size_t channels, Duration time,
               double step) noexcept;
    /// The sound was cut off at `time`, so only a true fade has to be played out.
    void stop_at(Duration time) noexcept;
    /// The stream goes on at `time`, and so does a fade.
    void move_to(Duration time) noexcept;

private:
    /// One factor of the gain, which moves in straight lines. `mutex` guards its queue.
    class Factor {
    public:
        Factor(std::mutex& mutex, double value) noexcept : mutex_(mutex), from_(value), to_(value)
        {
        }

        /// With the mutex.
        void queue(double value, const Timing& timing);

        [[nodiscard]] std::optional<double> steady(Duration time, Duration length) noexcept;
        void apply(std::span<double> samples, std::size_t channels, Duration time,
                   double step) noexcept;
        void stop_at(Duration time) noexcept;
        void move_to(Duration time) noexcept;

    private:
        struct Change {
            double gain;
            Timing timing;
        };

        /// Begins the changes that are due at `time`, and returns when the next one is.
        Duration begin_changes(Duration time) noexcept;
        [[nodiscard]] double gain_at(Duration time) const noexcept;

        std::mutex& mutex_;
        std::vector<Change> changes_;
        std::atomic<bool> has_changes_{false};

        // The present fade.
        double from_;
        double to_;
        Duration start_{};
        Duration length_{};
        /// Where the stream last began to play, and how far it has come.
        Duration origin_{};
        Duration reached_{};
    };

    void queue(Factor& factor, double value, const Timing& timing);
    /// Moves the level at once to one that was set while it was muted.
    void catch_up(std::optional<Duration> start);

    std::mutex mutex_;
    std::vector<std::atomic<bool>*> flags_;
    bool was_changed_ = false;
    bool level_is_behind_ = false;
    std::atomic<double> gain_;
    std::atomic<bool> muted_{false};
    std::atomic<const char*> obstacle_{""};
    /// Apart, so that a fade goes on while it is muted.
    Factor level_;
    Factor muting_{mutex_, 1};
};

} // namespace ssm
