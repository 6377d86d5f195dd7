// SPDX-License-Identifier: MIT
#pragma once

#include "audio/mixer.h"

namespace ssm {

/// Plays the sum of any number of voices on a card, in one format.
///
/// It has a task of its own, which reads the card's clock, recovers from its faults and keeps it
/// fed. The card runs, on silence if need be, while any voice is active; so voices come and go on a
/// clock that stays locked. A control call holds its own voice and takes a Lock. If a voice is held
/// when it is due, the device waits for as long as it can, and then plays on without it.
class Device final : Stage::Host {
public:
    /// Keeps the device's task, and other control calls, away. Not on a data path.
    class Lock {
    public:
        explicit Lock(Device& device) : device_(device), access_(device.card_->access)
        {
            device_.hold();
        }
        Lock(const Lock&) = delete;
        Lock& operator=(const Lock&) = delete;
        ~Lock() { device_.resume(); }

    private:
        Device& device_;
        std::lock_guard<std::mutex> access_;
    };

    /// A device is kept only this full at first, because sound has to wait for the silence in it,
    /// and what has been written can no longer be steered.
    static constexpr Duration first_depth = std::chrono::milliseconds(120);
    /// Missing data is waited for until the device is down to this.
    static constexpr Duration low_water = std::chrono::milliseconds(40);

    Device(std::shared_ptr<Card> card, const DeviceSetup& setup);
    ~Device();

    // On a controller's thread:

    /// The loop that it and its voices run on, once that has been chosen.
    [[nodiscard]] Loop* loop() const noexcept { return loop_; }
    /// Chooses it, unless another stream has, and returns the choice.
    Loop& run_on(Loop& loop);
    /// `voice` is held.
    void add(Voice& voice);
    void remove(Voice& voice) noexcept;
    /// As DeviceLink's. It has `changed` too if the card has been set up anew for another stream.
    Reconnection reconnect();
    void keep_away();
    /// Closes a card that stands still. It is lost until reconnect().
    void release_card();

    /// With the card's `opening`: a token that a stream keeps while it relies on the card's format.
    [[nodiscard]] std::shared_ptr<const void> claim() const noexcept { return claim_; }
    [[nodiscard]] bool has_claims_besides(const std::shared_ptr<const void>& own) const noexcept
    {
        return claim_.use_count() > (own == claim_ ? 2 : 1);
    }

    /// With the card's `access`: the two halves of a Lock.
    void hold() noexcept;
    void resume() noexcept;

    // From a voice's own task:

    /// Has the device go on, if it has been waiting for `voice`.
    void wake_for(Voice& voice) noexcept;
    /// Brings its next visit forward.
    void hurry() noexcept;
    /// `voice` needs it no longer.
    void drop(Voice& voice) noexcept;

    // With a Lock, or in a call from the device:

    [[nodiscard]] DeviceLink& link() noexcept { return link_; }
    /// Counts the card's starts, at each of which its frames begin at 0.
    [[nodiscard]] std::uint64_t run() const noexcept { return run_; }
    [[nodiscard]] std::int64_t written() const noexcept { return written_; }
    /// Whether it has to run on, whatever `voice` does.
    [[nodiscard]] bool is_needed_besides(const Voice* voice) const noexcept;
    /// The voice that `slave` follows, if that is on this device. Only in a call from the device.
    [[nodiscard]] const Voice* master_of(Voice& slave) const noexcept;
    /// Whether a control call holds an active voice. Only in a call from the device.
    [[nodiscard]] bool misses_voice() const noexcept { return misses_voice_; }
    /// Readies a card that stands still.
    void prepare();
    /// The card runs, and is visited at once.
    void activate(Voice& voice) noexcept;
    /// The card stops at once if nothing else needs it.
    void deactivate(Voice& voice) noexcept;
    /// The card stops at once, for it is about to be closed or set up anew.
    void stop() noexcept;
    /// It runs at least until all that has been written has been heard.
    void play_out() noexcept { play_until_ = written_; }

    /// Any thread: the longest that a frame can take from being written to being heard.
    [[nodiscard]] Duration delay() const noexcept { return delay_.get(); }

private:
    void step() noexcept;
    /// Takes hold of the voices that no control call has. True if one wants a visit.
    bool enter_voices() noexcept;
    void serve(bool hurried);
    void start(bool after_fault);
    void visit();
    void recover();
    void plan_visit(TimePoint instant, std::int64_t queued);
    /// Returns what the card has queued afterwards.
    std::int64_t top_up(std::int64_t queued, TimePoint instant);
    bool write(std::int64_t frames);
    /// Calls `action` for each entered voice. One that throws fails alone.
    template <typename Action>
    void for_each_voice(Action action) noexcept;
    void stop_unless_needed() noexcept;
    void count_fatal_voices() noexcept;

    // For the driver's Context:
    Reading timeline() noexcept override;
    void report_position(const Reading& /*position*/) noexcept override {}
    void report_xrun(Duration lost) noexcept override;
    SyncMember& sync() noexcept override { return entered_.front()->member(); }

    std::shared_ptr<Card> card_;
    DeviceLink link_;
    const DeviceSetup& setup_;
    Mixer mixer_;
    std::shared_ptr<const void> claim_ = std::make_shared<bool>();

    std::vector<Voice*> voices_;
    /// Those that this run of the task may call, masters first.
    std::vector<Voice*> entered_;
    bool misses_voice_ = false;
    /// Since when work has been put off for a voice that is held.
    std::optional<TimePoint> waits_since_;
    std::atomic<bool> hurried_{false};

    std::uint64_t run_ = 0;
    std::int64_t written_ = 0;
    std::int64_t last_heard_ = 0;
    std::int64_t play_until_ = 0;
    TimePoint next_visit_{};
    Published<Duration> delay_;

    std::atomic<Loop*> loop_{nullptr};
    TaskPtr task_;
};

} // namespace ssm
