// SPDX-License-Identifier: MIT
// Cues on a stream's or a group's time.
#include "manager/handles.h"

namespace ssm {
namespace {

/// Holds every branch at its time, and has them paused when that is reached.
class PauseCue final : public CallbackAlarm {
public:
    PauseCue(const Controls::Impl& controls, Duration at, std::weak_ptr<Listener> listener)
        : CallbackAlarm(Kind::cue, at, controls.core->dispatcher(), std::move(listener)),
          reference_(controls.reference())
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

/// With the lock.
Subscription add_cue(const Controls::Impl& controls, const std::shared_ptr<Listener>& listener,
                     const std::shared_ptr<CallbackAlarm>& cue, std::function<void()> undo = {})
{
    Branch& branch = controls.reference();
    for (const Link& link : branch.path().links) {
        if (!link.agreed.time_cues)
            fail(ErrorCode::unsupported, "{}: its protocol has no time cues", branch.route.name);
    }
    bounded(cue->time);
    bounded(cue->period);
    cue->stream = branch.route.name;
    // The clock may be new, and have no deadline yet.
    branch.pipeline.ring();
    return subscribe({controls.core, branch.clock(controls.core->now())}, listener, cue,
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
    return add_cue(*impl_, listener,
                   std::make_shared<CallbackAlarm>(Alarm::Kind::cue, time,
                                                   impl_->core->dispatcher(), listener));
}

Subscription Controls::every(Duration period, EventCallback callback)
{
    const auto listener = make_listener(std::move(callback));
    if (period < std::chrono::milliseconds(1))
        fail(ErrorCode::invalid_argument, "a cue cannot recur more often than every 1ms");
    const auto cue = std::make_shared<CallbackAlarm>(Alarm::Kind::cue, Duration{},
                                                     impl_->core->dispatcher(), listener);
    cue->period = period;
    const auto lock = impl_->core->lock();
    return add_cue(*impl_, listener, cue);
}

Subscription Controls::pause_at(Duration time, EventCallback callback)
{
    const auto listener = make_listener(std::move(callback));
    const auto lock = impl_->core->lock();
    const auto cue = std::make_shared<PauseCue>(*impl_, time, listener);
    return add_cue(*impl_, listener, cue, [cue] { cue->lift(); });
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
