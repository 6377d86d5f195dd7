// SPDX-License-Identifier: MIT
// Cues on a stream's or a group's time.
#include "api/handles.h"

namespace ssm {
namespace {

/// Holds every branch at its time, and has them paused when that is reached.
class PauseCue final : public CallbackAlarm {
public:
    PauseCue(const Controls::Impl& controls, Branch& player, Duration at,
             std::weak_ptr<Listener> listener)
        : CallbackAlarm(Kind::cue, at, controls.core->dispatcher(), std::move(listener)),
          player_(player.shared_from_this())
    {
        for (Pipeline* pipeline : controls.pipelines)
            pipelines_.push_back(pipeline->shared_from_this());
    }

    bool raise(const Event& event) override
    {
        for_each_branch([&](Branch& branch) {
            branch.change_stops([&](StopPoints& stops) { stops.reach(this); });
            branch.pipeline.request_pause();
        });
        return CallbackAlarm::raise(event);
    }

    void moved_to(Duration position) override
    {
        if (position > time)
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
                   std::shared_ptr<CallbackAlarm> cue)
{
    require_time_cues(branch);
    cue->stream = branch.route.name;
    cue->shift = controls.shift_of(branch);
    // The clock may be new, and have no deadline yet.
    branch.pipeline.ring();
    return add_alarm(branch.clock.get(controls.core->now()), std::move(cue));
}

Cue::Undo place_once(const Controls::Impl& controls, Duration time,
                     const std::weak_ptr<Listener>& listener)
{
    Branch& player = controls.player_of(time);
    return place_on(controls, player,
                    std::make_shared<CallbackAlarm>(Alarm::Kind::cue,
                                                    time - controls.shift_of(player),
                                                    controls.core->dispatcher(), listener));
}

Cue::Undo place_recurring(const Controls::Impl& controls, Duration period,
                          const std::weak_ptr<Listener>& listener)
{
    const auto recurring = [&](Duration after) {
        auto cue = std::make_shared<CallbackAlarm>(Alarm::Kind::cue, after,
                                                   controls.core->dispatcher(), listener);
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

Cue::Undo place_pause(const Controls::Impl& controls, Duration time,
                      const std::weak_ptr<Listener>& listener)
{
    Branch& player = controls.player_of(time);
    const auto cue =
        std::make_shared<PauseCue>(controls, player, time - controls.shift_of(player), listener);
    return [cue, remove = place_on(controls, player, cue)] {
        remove();
        cue->lift();
    };
}

using Placer = Cue::Undo (*)(const Controls::Impl&, Duration, const std::weak_ptr<Listener>&);

Subscription add_cue(Controls::Impl& controls, Placer placer, Duration time, EventCallback callback)
{
    const auto listener = make_listener(std::move(callback));
    const auto cue = std::make_shared<Cue>();
    cue->place = [placer, time = bounded(time), weak = std::weak_ptr(listener)](
                     const auto& members) { return placer(members, time, weak); };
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
