// SPDX-License-Identifier: MIT
// Cues on a stream's or a group's time.
#include "api/handles.h"

namespace ssm {
namespace {

/// Holds every branch at its time, and has them paused when that is reached.
class PauseCue final : public CallbackAlarm {
public:
    PauseCue(const Controls::Impl& controls, const Branch& player, Duration at,
             std::weak_ptr<Listener> listener)
        : CallbackAlarm(Kind::cue, at, controls.core->dispatcher(), std::move(listener)),
          reference_(player)
    {
        for (Pipeline* pipeline : controls.pipelines)
            pipelines_.push_back(pipeline->shared_from_this());
    }

    bool raise(const Event& event) override
    {
        for_each_branch([&](Branch& branch) {
            branch.remove_stop(this, true);
            branch.pipeline.pause_is_due = true;
            branch.pipeline.ring();
        });
        return CallbackAlarm::raise(event);
    }

    void moved_to(Duration position) override
    {
        if (position > time)
            return lift();
        for_each_branch([&](Branch& branch) {
            branch.set_stop(this, time + reference_.offset - branch.offset);
        });
    }

    // Members with more to play must not wait for a pause that cannot come.
    void run_out() override { lift(); }

    void lift()
    {
        for_each_branch([&](Branch& branch) { branch.remove_stop(this); });
    }

private:
    template <typename Action>
    void for_each_branch(Action action)
    {
        for (const auto& pipeline : pipelines_) {
            if (!pipeline->closed)
                std::for_each(pipeline->branches().begin(), pipeline->branches().end(), action);
        }
    }

    const Branch& reference_;
    std::vector<std::shared_ptr<Pipeline>> pipelines_;
};

void require_time_cues(const Branch& branch)
{
    for (const Link& link : branch.path().links) {
        if (!link.agreed.time_cues)
            fail(ErrorCode::unsupported, "{}: its protocol has no time cues", branch.route.name);
    }
}

/// With the lock: readies a cue whose time is `branch`'s own, and gives the clock to add it to.
std::shared_ptr<ManagedClock> clock_for(const Controls::Impl& controls, Branch& branch,
                                        CallbackAlarm& cue)
{
    require_time_cues(branch);
    cue.stream = branch.route.name;
    cue.shift = controls.shift_of(branch);
    // The clock may be new, and have no deadline yet.
    branch.pipeline.ring();
    return branch.clock(controls.core->now());
}

Subscription add_cue(const Controls::Impl& controls, Branch& branch,
                     const std::shared_ptr<Listener>& listener,
                     const std::shared_ptr<CallbackAlarm>& cue, std::function<void()> undo = {})
{
    return subscribe({controls.core, clock_for(controls, branch, *cue)}, listener, cue,
                     std::move(undo));
}

} // namespace

MediaClock Controls::clock() const
{
    const auto lock = impl_->core->lock();
    Branch& branch = impl_->reference();
    branch.pipeline.ring();
    return make_clock({impl_->core, branch.clock(impl_->core->now())});
}

Subscription Controls::at(Duration time, EventCallback callback)
{
    const auto listener = make_listener(std::move(callback));
    const auto lock = impl_->core->lock();
    Branch& player = impl_->player_of(bounded(time));
    return add_cue(*impl_, player, listener,
                   std::make_shared<CallbackAlarm>(Alarm::Kind::cue, time - impl_->shift_of(player),
                                                   impl_->core->dispatcher(), listener));
}

Subscription Controls::every(Duration period, EventCallback callback)
{
    const auto listener = make_listener(std::move(callback));
    if (bounded(period) < std::chrono::milliseconds(1))
        fail(ErrorCode::invalid_argument, "a cue cannot recur more often than every 1ms");
    const auto recurring = [&](Duration after) {
        auto cue = std::make_shared<CallbackAlarm>(Alarm::Kind::cue, after,
                                                   impl_->core->dispatcher(), listener);
        cue->period = period;
        return cue;
    };
    const auto lock = impl_->core->lock();
    Branch& first = impl_->reference();
    Branch* const next = impl_->successor();
    if (next == nullptr)
        return add_cue(*impl_, first, listener, recurring({}));
    const auto later =
        recurring(*first.pipeline.duration() / period * period - impl_->shift_of(*next));
    require_time_cues(first);
    const auto clock = clock_for(*impl_, *next, *later);
    clock->add(*later);
    return add_cue(*impl_, first, listener, recurring({}),
                   [clock, later] { clock->remove(*later); });
}

Subscription Controls::pause_at(Duration time, EventCallback callback)
{
    const auto listener = make_listener(std::move(callback));
    const auto lock = impl_->core->lock();
    Branch& player = impl_->player_of(bounded(time));
    const auto cue =
        std::make_shared<PauseCue>(*impl_, player, time - impl_->shift_of(player), listener);
    return add_cue(*impl_, player, listener, cue, [cue] { cue->lift(); });
}

Subscription Stream::on_data(std::span<const std::byte> pattern, EventCallback callback)
{
    constexpr std::size_t longest = 4096;
    const auto listener = make_listener(std::move(callback));
    if (pattern.empty() || pattern.size() > longest)
        fail(ErrorCode::invalid_argument, "a data cue has 1 to {} bytes", longest);
    const auto lock = impl()->core->lock();
    Branch& branch = impl()->reference();
    if (!branch.end().agreed().data_cues)
        fail(ErrorCode::unsupported, "{}: its protocol has no data cues", branch.route.name);

    branch.clock(impl()->core->now());
    const Hold hold = branch.pipeline.hold(branch.end());
    auto remove = [pipeline = branch.pipeline.shared_from_this(), &branch,
                   number = branch.add_pattern(pattern, listener)] {
        if (pipeline->closed)
            return;
        const Hold again({&branch.end()}, Duration::max());
        branch.remove_pattern(number);
    };
    return make_subscription({impl()->core, listener, std::move(remove)});
}

} // namespace ssm
