// SPDX-License-Identifier: MIT
#include "group/sync_domain.h"

#include <sys/epoll.h>

namespace ssm {
namespace {

bool only_leads(const Branch& branch) noexcept
{
    const Protocol& offer = branch.timekeeper().offer();
    return offer.can_lead && !offer.can_follow;
}

/// Whether its offset moves a live source's times, since its target does not keep any.
bool records(const Branch& branch) noexcept
{
    return branch.pipeline.graph().live() && !branch.end().real_time() &&
           branch.pipeline.branches().size() == 1;
}

[[noreturn]] void fail_two_masters(const Branch& one, const Branch& other)
{
    const auto name = [](const Branch& branch) {
        return only_leads(branch) ? branch.timekeeper().stage().label() : branch.route.name;
    };
    fail(ErrorCode::invalid_argument, "both '{}' and '{}' have to lead, but a group has one master",
         name(one), name(other));
}

std::vector<Node*> real_time_nodes(Pipeline& pipeline)
{
    std::vector<Node*> nodes = pipeline.timed_nodes();
    std::erase_if(nodes,
                  [](Node* node) { return !node->sync().leads() && !node->sync().follows(); });
    return nodes;
}

void detach(Node& node) noexcept
{
    node.task().unwatch(node.sync().wake_fd());
    node.sync().leave();
}

} // namespace

Branch& choose_master(const std::vector<Branch*>& candidates)
{
    if (candidates.empty())
        fail(ErrorCode::invalid_argument, "there is no stream to choose a master from");
    Branch* bound = nullptr;
    for (Branch* branch : candidates) {
        if (!only_leads(*branch) && !branch->route.master)
            continue;
        if (bound != nullptr && &bound->timekeeper() != &branch->timekeeper())
            fail_two_masters(*bound, *branch);
        if (bound == nullptr)
            bound = branch;
    }
    if (bound != nullptr)
        return *bound;
    // A card that is there can be kept bit-exact.
    for (const bool present : {true, false}) {
        for (Branch* branch : candidates) {
            const Node& clock = branch->timekeeper();
            if (clock.offer().can_lead && (!present || !clock.is_lost()))
                return *branch;
        }
    }
    return *candidates.front();
}

SlaveSettings SyncDomain::settings_of(const Branch& branch) const
{
    const SlaveSettings& own = branch.route.settings;
    const auto given = recipe_.settings.find(&branch);
    const SlaveSettings& first = given != recipe_.settings.end() ? given->second : own;
    const auto either = [](const auto& a, const auto& b) { return a ? a : b; };
    return {either(first.offset, own.offset),
            either(either(first.tolerance, own.tolerance), recipe_.options.tolerance),
            either(first.pulses, own.pulses)};
}

std::vector<Branch*> SyncDomain::branches() const
{
    std::vector<Branch*> all;
    for (Pipeline* pipeline : pipelines()) {
        for (Branch& branch : pipeline->branches())
            all.push_back(&branch);
    }
    return all;
}

Duration SyncDomain::timeout() const noexcept
{
    return master_->pipeline.timeout();
}

void SyncDomain::check_parts(const Node* leader) const
{
    for (const Branch* branch : branches()) {
        const Node& clock = branch->timekeeper();
        if (&clock != leader && only_leads(*branch)) {
            fail(ErrorCode::invalid_argument, "'{}' cannot follow '{}'; make it the master",
                 clock.stage().label(), leader != nullptr ? master_->route.name : "another");
        }
        if (leader != nullptr && !leader->offer().can_lead && clock.offer().can_lead) {
            fail(ErrorCode::invalid_argument, "'{}' has no clock and cannot lead; '{}' can",
                 master_->route.name, branch->route.name);
        }
        const SlaveSettings settings = settings_of(*branch);
        if (settings.offset.value_or(Duration{}).count() != 0 && !branch->end().real_time() &&
            !records(*branch)) {
            fail(ErrorCode::invalid_argument,
                 "'{}' does not run in real time, so it cannot have an offset", branch->route.name);
        }
        const Duration offset = settings.offset.value_or(Duration{});
        if (offset < -max_offset || offset > max_offset ||
            settings.tolerance.value_or(Duration{}).count() < 0 ||
            settings.tolerance > max_offset) {
            fail(ErrorCode::invalid_argument,
                 "'{}': offset and tolerance go up to {}, and tolerance is not negative",
                 branch->route.name, to_string(max_offset));
        }
    }
}

void SyncDomain::check_offsets() const
{
    for (Pipeline* pipeline : pipelines()) {
        const auto [earliest, latest] =
            std::minmax_element(pipeline->branches().begin(), pipeline->branches().end(),
                                [](auto& a, auto& b) { return a.offset < b.offset; });
        if (latest->offset - earliest->offset > pipeline->graph().spread()) {
            fail(ErrorCode::invalid_argument,
                 "'{}' and '{}' share a source, whose buffers were not sized for their offsets; "
                 "give offset= on the target endpoints instead",
                 earliest->route.name, latest->route.name);
        }
    }
}

void SyncDomain::bind()
{
    master_ = recipe_.master != nullptr ? recipe_.master : &choose_master(branches());
    Node* const leader = leader_ ? nullptr : &master_->timekeeper();
    check_parts(leader);
    granularity_ = recipe_.options.granularity.value_or(master_->timekeeper().offer().granularity);
    if (granularity_ < std::chrono::milliseconds(1) || granularity_ > max_offset)
        fail(ErrorCode::invalid_argument, "the granularity must be from 1ms to 24h");

    // An offset on the master moves all the others the opposite way.
    const Duration base = leader == &master_->end() || records(*master_)
                              ? settings_of(*master_).offset.value_or(Duration{})
                              : Duration{};
    for (Branch* branch : branches())
        branch->offset = settings_of(*branch).offset.value_or(Duration{}) - base;
    check_offsets();
    if (leader != nullptr && !leader->offer().can_lead)
        return;

    is_bound_ = true;
    try {
        if (server_)
            attach_master(*master_);
        for (Branch* branch : branches()) {
            Node& clock = branch->timekeeper();
            EndNode& end = branch->end();
            if (&clock != leader && &clock != &end && !clock.sync().follows() &&
                clock.offer().can_follow)
                attach_slave(clock, *branch);
            if (&end != leader && end.real_time() && end.offer().can_follow)
                attach_slave(end, *branch);
        }
    } catch (...) {
        unbind();
        throw;
    }
}

void SyncDomain::attach_master(Branch& master)
{
    Node& leader = master.timekeeper();
    if (leader.sync().leads())
        return;
    if (!group_)
        group_ = resources_.transport.create_sync_group();
    const Hold hold({&leader}, timeout());
    detach(leader);
    leader.sync().lead(*group_, granularity_, &leader == &master.end() ? lag(master) : Duration{});
    leader.take_part();
}

void SyncDomain::attach_slave(Node& node, const Branch& branch)
{
    // A device is visited many times a second anyway; a paced target may sleep for long.
    const SlaveSettings settings = settings_of(branch);
    const bool is_end = &node == &branch.end();
    const auto usual = node.stage().is_device() ? PulseDelivery::poll : PulseDelivery::wake;
    const SlaveTerms terms{is_end            ? lag(branch)
                           : records(branch) ? -branch.offset
                                             : Duration{},
                           settings.tolerance.value_or(node.offer().tolerance),
                           settings.pulses.value_or(usual) == PulseDelivery::wake};
    std::unique_ptr<SyncSlave> place;
    if (leader_) {
        place = leader_->add_slave(terms);
    } else {
        attach_master(*master_);
        const Hold hold({&master_->timekeeper()}, timeout());
        place = group_->add_slave(terms);
    }
    const Hold hold({&node}, branch.pipeline.timeout());
    node.sync().follow(std::move(place), terms);
    if (terms.wake)
        node.task().watch(node.sync().wake_fd(), EPOLLIN | EPOLLET);
    node.take_part();
}

void SyncDomain::unbind() noexcept
{
    if (!std::exchange(is_bound_, false))
        return;
    for (Pipeline* pipeline : pipelines()) {
        const std::vector<Node*> nodes = real_time_nodes(*pipeline);
        const Hold hold(nodes, Duration::max(),
                        pipeline->closed ? Hold::interrupting : Hold::patiently);
        for (Node* node : nodes)
            detach(*node);
    }
}

void SyncDomain::retire() noexcept
{
    unbind();
    if (server_ && status_.state != State::stopped && master_->pipeline.state() != State::ended)
        server_->announce({});
    server_.reset();
    leader_.reset();
    group_.reset();
}

void SyncDomain::replace_end(EndNode& old, Branch& branch)
{
    const bool led = old.sync().leads();
    const bool followed = old.sync().follows();
    detach(old);
    if (led)
        attach_master(branch);
    else if (followed)
        attach_slave(branch.end(), branch);
}

void SyncDomain::replace_lost_master(TimePoint now)
{
    Branch& old = *master_;
    if (!old.end().is_lost() || !old.end().sync().leads() || !old.pipeline.moves())
        return;
    for (Branch* successor : branches()) {
        EndNode& end = successor->end();
        if (&successor->timekeeper() != &end || !end.stage().is_device() || end.is_lost() ||
            end.done() || !end.sync().follows() || !successor->pipeline.moves())
            continue;
        {
            const Hold hold({&old.end()}, timeout());
            detach(old.end());
        }
        master_ = successor;
        attach_slave(old.end(), old);
        successor->raise({.type = EventType::master_changed, .time = successor->time(now)});
        return;
    }
}

Duration SyncDomain::lag(const Branch& branch) noexcept
{
    return branch.offset + branch.pipeline.graph().live_delay();
}

Duration SyncDomain::opening_time(const std::vector<Pipeline*>& starting, TimePoint now) const
{
    const auto starts = [&](const Pipeline* pipeline) {
        return std::find(starting.begin(), starting.end(), pipeline) != starting.end();
    };
    const bool live = &master_->timekeeper() != &master_->end();
    std::optional<Duration> master_time;
    if (starts(&master_->pipeline) && live)
        return master_->pipeline.graph().source().next_time();
    if (starts(&master_->pipeline) && !master_->end().done())
        master_time = master_->end().time(now) + lag(*master_);

    Duration opening = master_time.value_or(Duration::max());
    for (Pipeline* pipeline : starting) {
        for (const Branch& branch : pipeline->branches()) {
            if (!branch.end().real_time() || branch.end().done())
                continue;
            Duration begins = branch.end().time(now) + lag(branch);
            // One that has fallen behind skips ahead; only its offset can make the master wait.
            if (master_time)
                begins = std::max(begins,
                                  *master_time + std::min(lag(branch) - lag(*master_), Duration{}));
            opening = std::min(opening, begins);
        }
    }
    return opening == Duration::max() ? Duration{} : opening;
}

void SyncDomain::retire_ended_master(TimePoint now)
{
    EndNode& end = master_->end();
    if (!end.done() || !end.real_time())
        return;
    const Hold hold({&end}, master_->pipeline.timeout());
    end.pause(now);
}

} // namespace ssm
