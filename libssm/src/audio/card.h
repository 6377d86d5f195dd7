// SPDX-License-Identifier: MIT
#pragma once

#include "audio/absent_device.h"
#include "base/published.h"
#include "stream/stage.h"

namespace ssm {

class Device;

/// A sound card's driver, opened once for all the streams that use it. It passes the driver's
/// events on to them, and remembers its parameters while it is away.
///
/// The driver belongs to the data loop that runs it, or to whoever holds that and `access`. While
/// the card is away, it belongs to whoever has `opening`.
class Card final : Doorbell {
public:
    /// Finds the latency that has been measured for a card.
    using LookUp = std::function<std::optional<Duration>()>;

    /// Held, in this order, while the card is opened, negotiated with or closed,
    std::mutex opening;
    /// and for each short use from a control call.
    std::mutex access;

    // Any thread:

    [[nodiscard]] Stage& stage() const noexcept { return *stage_; }
    [[nodiscard]] AudioDevice& driver() const noexcept { return stage_->handler<AudioDevice>(); }
    [[nodiscard]] bool is_away() const noexcept { return away_; }
    [[nodiscard]] bool is_closed() const noexcept { return closed_; }
    [[nodiscard]] bool has_one_user() const noexcept { return user_count_ == 1; }
    [[nodiscard]] std::optional<Duration> calibration() const noexcept
    {
        const Duration latency = calibration_.get();
        return latency.count() < 0 ? std::nullopt : std::optional(latency);
    }
    void interrupt() noexcept;

    /// From the driver's owner: it has failed, and raises `device_lost`.
    void lose(const Error& cause);

    // With `opening`:

    [[nodiscard]] bool is_open() const noexcept { return stage_ != nullptr; }
    /// Makes the driver, for `user`. Throws what that does, or `look_up`, which may be null.
    void open(HandlerInfo info, Stage::Request request, LookUp look_up, Stage& user);
    /// The keys that it was opened with.
    [[nodiscard]] const Options& keys() const noexcept { return keys_; }
    /// One more stream uses it. If the card is away, that is thrown, unless the user `can_wait`.
    void add_user(Stage& user, bool can_wait);
    /// The last user's leaving closes the card for good, and then throws what the driver's close()
    /// does if that is `in_good_order`.
    void remove_user(Stage& user, bool in_good_order);

    /// It has been set up anew. With `access` too.
    void remember(const DeviceSetup& setup);
    /// Answers in the driver's place as it was last set up. Null if it never was.
    [[nodiscard]] AudioDevice* proxy() noexcept { return proxy_ ? &*proxy_ : nullptr; }
    /// Makes a new driver for a card that is away, and throws if it still is.
    AudioDevice& reopen();
    /// Gives that the parameters that were set. The card is then back.
    void restore();
    /// Lets go of a driver that is of no use.
    void keep_away();
    /// The same for one that works, and raises no event.
    void release();

    /// What plays on it as it is set up now. Written with both locks, so read with either.
    std::weak_ptr<Device> device;

    // With `access`, and its data loop held:

    Options parameters();
    void verify(const Options& values) const;
    void set(const Options& values);

private:
    void ring() noexcept override;
    /// Gives them to a new driver. Those that it refuses are dropped, with a warning.
    void set_again(Options& values);
    void note_parameters() noexcept;

    std::atomic<bool> away_{false};
    std::atomic<bool> closed_{false};
    std::atomic<std::size_t> user_count_{0};
    Options keys_;
    std::optional<AbsentDevice> proxy_;
    /// Negative for none.
    Published<Duration> calibration_{Duration::min()};
    /// Kept while it has never been there, since only then is it known which card the address
    /// means.
    LookUp look_up_;

    /// As they were last seen or set, and those that were set.
    Options parameters_;
    Options chosen_;
    /// Those that were set while it was away.
    Options unverified_;

    /// Guards the two below, and keeps the driver from going while it is interrupted.
    std::mutex users_mutex_;
    std::vector<Stage*> users_;
    Event loss_;

    std::unique_ptr<Stage> stage_;
};

} // namespace ssm
