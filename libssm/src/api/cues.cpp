// SPDX-License-Identifier: MIT
// Cues on a stream's or a group's time.
#include "api/handles.h"

namespace ssm {
namespace {

/// What outlasts the alarms of a cue, which are replaced when a group's members change.
struct CueRecord {
    Duration time;
    std::weak_ptr<Listener> listener;
    /// The last time for which it was raised, since the last jump.
    std::optional<Duration> raised{};
};
using CueRecordPtr = std::shared_ptr<CueRecord>;

/// A new master may not have passed a time that the old one has, so it skips what has been raised.
class CueAlarm : public CallbackAlarm {
public:
    CueAlarm(const Controls::Impl& controls, Duration at, CueRecordPtr record)
        : CallbackAlarm(Kind::cue, at, controls.core->dispatcher(), record->listener),
          record_(std::move(record)), skips_to_(record_->raised)
    {
    }

    /// It is on its clock, so moved_to() means a jump from now on.
    void set_placed() noexcept { is_placed_ = true; }

    bool raise(const Event& event) override
    {
        if (skips(event.time))
            return true;
        record_->raised = event.time + shift;
        return CallbackAlarm::raise(event);
    }

    void moved_to(Duration /*position*/) override
    {
        if (is_placed_)
            record_->raised = skips_to_ = std::nullopt;
    }

protected:
    [[nodiscard]] bool skips(Duration at) const noexcept { return at + shift <= skips_to_; }

private:
    CueRecordPtr record_;
    std::optional<Duration> skips_to_;
    bool is_placed_ = false;
};

/// Holds every branch at its time, and has them paused when that is reached.
class PauseCue final : public CueAlarm {
public:
    PauseCue(const Controls::Impl& controls, Branch& player, Duration at, CueRecordPtr record)
        : CueAlarm(controls, at, std::move(record)), player_(player.shared_from_this())
    {
        for (Pipeline* pipeline : controls.pipelines)
            pipelines_.push_back(pipeline->shared_from_this());
    }

    bool raise(const Event& event) override
    {
        if (skips(event.time))
            return true;
        for_each_branch([&](Branch& branch) {
            branch.change_stops([&](StopPoints& stops) { stops.reach(this); });
            branch.pipeline.request_pause();
        });
        return CueAlarm::raise(event);
    }

    void moved_to(Duration position) override
    {
        CueAlarm::moved_to(position);
        if (position > time || skips(time))
            return lift();
        for_each_branch([&](Branch& branch) {
            const Duration own_time = time + player_->offset() - branch.offset();
            branch.change_stops([&](StopPoints& stops) { stops.set(this, own_time); });
        });
    }

    // Members with more to play must not wait for a pause that cannot come.
    void run_out() override { lift(); }

    void lift()
    {
        for_each_branch([&](Branch& branch) {
            branch.change_stops([&](StopPoints& stops) { stops.remove(this); });
        });
    }

private:
    template <typename Action>
    void for_each_branch(Action action)
    {
        for (const auto& pipeline : pipelines_) {
            for (const auto& branch : pipeline->branches()) {
                if (!branch->is_closed())
                    action(*branch);
            }
        }
    }

    std::shared_ptr<const Branch> player_;
    std::vector<std::shared_ptr<Pipeline>> pipelines_;
};

void require_time_cues(const Branch& branch)
{
    for (const Link& link : branch.path().links) {
        if (!link.agreed.time_cues)
            fail(ErrorCode::unsupported, "{}: its protocol has no time cues", branch.route.name);
    }
}

/// With the lock: adds a cue whose time is `branch`'s own to the clock of that.
Cue::Undo place_on(const Controls::Impl& controls, Branch& branch,
                   const std::shared_ptr<CueAlarm>& cue)
{
    require_time_cues(branch);
    cue->stream = branch.route.name;
    cue->shift = controls.shift_of(branch);
    // The clock may be new, and have no deadline yet.
    branch.pipeline.ring();
    Cue::Undo remove = add_alarm(branch.clock.get(controls.core->now()), cue);
    cue->set_placed();
    return remove;
}

Cue::Undo place_once(const Controls::Impl& controls, const CueRecordPtr& record)
{
    Branch& player = controls.player_of(record->time);
    const Duration own_time = record->time - controls.shift_of(player);
    return place_on(controls, player, std::make_shared<CueAlarm>(controls, own_time, record));
}

Cue::Undo place_recurring(const Controls::Impl& controls, const CueRecordPtr& record)
{
    const Duration period = record->time;
    const auto recurring = [&](Duration after) {
        auto cue = std::make_shared<CueAlarm>(controls, after, record);
        cue->period = period;
        return cue;
    };
    Branch& first = controls.reference();
    Branch* const next = controls.successor();
    if (next == nullptr)
        return place_on(controls, first, recurring({}));
    require_time_cues(first);
    const Duration last_of_first = *first.pipeline.duration() / period * period;
    auto later = place_on(controls, *next, recurring(last_of_first - controls.shift_of(*next)));
    return [later = std::move(later), sooner = place_on(controls, first, recurring({}))] {
        sooner();
        later();
    };
}

Cue::Undo place_pause(const Controls::Impl& controls, const CueRecordPtr& record)
{
    Branch& player = controls.player_of(record->time);
    const Duration own_time = record->time - controls.shift_of(player);
    const auto cue = std::make_shared<PauseCue>(controls, player, own_time, record);
    return [cue, remove = place_on(controls, player, cue)] {
        remove();
        cue->lift();
    };
}

using Placer = Cue::Undo (*)(const Controls::Impl&, const CueRecordPtr&);

Subscription add_cue(Controls::Impl& controls, Placer placer, Duration time, EventCallback callback)
{
    const auto listener = make_listener(std::move(callback));
    const auto record = std::make_shared<CueRecord>(CueRecord{bounded(time), listener});
    const auto cue = std::make_shared<Cue>();
    cue->place = [placer, record](const auto& members) { return placer(members, record); };
    const auto lock = controls.lock();
    cue->remove = cue->place(controls);
    if (auto& cues = controls.cues) {
        // Only when the list would have to grow, so that adding many stays cheap.
        if (cues->size() == cues->capacity())
            std::erase_if(*cues, [](const auto& each) { return each.expired(); });
        cues->push_back(cue);
    }
    return make_subscription({controls.core, listener, [cue] { cue->remove(); }, controls.guard});
}

} // namespace

MediaClock Controls::clock() const
{
    const auto lock = impl_->lock();
    Branch& branch = impl_->reference();
    branch.pipeline.ring();
    return make_clock({impl_->core, branch.clock.get(impl_->core->now())});
}

Subscription Controls::at(Duration time, EventCallback callback)
{
    return add_cue(*impl_, place_once, time, std::move(callback));
}

Subscription Controls::every(Duration period, EventCallback callback)
{
    if (bounded(period) < std::chrono::milliseconds(1))
        fail(ErrorCode::invalid_argument, "a cue cannot recur more often than every 1ms");
    return add_cue(*impl_, place_recurring, period, std::move(callback));
}

Subscription Controls::pause_at(Duration time, EventCallback callback)
{
    return add_cue(*impl_, place_pause, time, std::move(callback));
}

Subscription Stream::on_data(std::span<const std::byte> pattern, EventCallback callback)
{
    constexpr std::size_t longest = 4096;
    const auto listener = make_listener(std::move(callback));
    if (pattern.empty() || pattern.size() > longest)
        fail(ErrorCode::invalid_argument, "a data cue has 1 to {} bytes", longest);
    const auto lock = impl()->lock();
    Branch& branch = impl()->reference();
    if (!branch.end().agreed().data_cues)
        fail(ErrorCode::unsupported, "{}: its protocol has no data cues", branch.route.name);

    branch.clock.get(impl()->core->now());
    const Hold hold = branch.pipeline.hold(branch.end());
    auto remove = [kept = branch.shared_from_this(), &branch,
                   number = branch.add_pattern(pattern, listener)] {
        if (branch.is_closed())
            return;
        const Hold again({&branch.end()}, Duration::max());
        branch.remove_pattern(number);
    };
    return make_subscription({impl()->core, listener, std::move(remove), impl()->guard});
}

} // namespace ssm
