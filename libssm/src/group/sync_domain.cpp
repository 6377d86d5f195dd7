// SPDX-License-Identifier: MIT
#include "group/sync_domain.h"

#include "group/actions.h"

#include <sys/epoll.h>

namespace ssm {
namespace {

/// Whether its offset moves a live source's times, since its target does not keep any.
bool records(const Branch& branch) noexcept
{
    return branch.pipeline.graph().live() && !branch.end().real_time() &&
           branch.pipeline.branches().size() == 1;
}

void refuse_live_follower(const Pipeline& pipeline)
{
    if (pipeline.graph().live())
        fail(ErrorCode::unsupported, "{}: a live source cannot be led from outside",
             pipeline.label());
}

void detach(Node& node) noexcept
{
    node.task().unwatch(node.sync().wake_fd());
    node.sync().leave();
}

void detach_all(Pipeline& pipeline, bool for_good) noexcept
{
    if (!pipeline.is_wired())
        return;
    std::vector<Node*> nodes = pipeline.timed_nodes();
    std::erase_if(nodes,
                  [](Node* node) { return !node->sync().leads() && !node->sync().follows(); });
    const bool is_closing = pipeline.branches().front()->is_closed();
    const Hold hold(nodes, Duration::max(), is_closing ? Hold::interrupting : Hold::patiently);
    for (Node* node : nodes) {
        detach(*node);
        // One that has stopped keeps its figures, for a report, until it starts again.
        if (for_good && !pipeline.at_rest())
            node->sync().forget_skew();
    }
}

} // namespace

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
        for (const auto& branch : pipeline->branches())
            all.push_back(branch.get());
    }
    return all;
}

Duration SyncDomain::timeout() const noexcept
{
    return master_->pipeline.timeout();
}

Node* SyncDomain::leading_node() const noexcept
{
    return follower_ ? nullptr : &master_->timekeeper();
}

void SyncDomain::check_role(const Branch& branch) const
{
    const Node* const leader = leading_node();
    const Node& clock = branch.timekeeper();
    if (&clock != leader && only_leads(branch)) {
        fail(ErrorCode::invalid_argument, "'{}' cannot follow '{}'; make it the master",
             clock.stage().label(), leader != nullptr ? master_->route.name : "another");
    }
    if (leader != nullptr && !leader->offer().can_lead && clock.offer().can_lead) {
        fail(ErrorCode::invalid_argument, "'{}' has no clock and cannot lead; '{}' can",
             master_->route.name, branch.route.name);
    }
    const SlaveSettings settings = settings_of(branch);
    const Duration offset = settings.offset.value_or(Duration{});
    if (offset.count() != 0 && !branch.end().real_time() && !records(branch)) {
        fail(ErrorCode::invalid_argument,
             "'{}' does not run in real time, so it cannot have an offset", branch.route.name);
    }
    if (offset < -max_offset || offset > max_offset ||
        settings.tolerance.value_or(Duration{}).count() < 0 || settings.tolerance > max_offset) {
        fail(ErrorCode::invalid_argument,
             "'{}': offset and tolerance go up to {}, and tolerance is not negative",
             branch.route.name, to_string(max_offset));
    }
}

Duration SyncDomain::offset_of(const Branch& branch) const
{
    return settings_of(branch).offset.value_or(Duration{}) - base_offset_;
}

Duration SyncDomain::offset_for(const Route& route) const noexcept
{
    return route.settings.offset.value_or(Duration{}) - base_offset_;
}

void SyncDomain::check_offsets(const Pipeline& pipeline) const
{
    const auto [earliest, latest] =
        std::minmax_element(pipeline.branches().begin(), pipeline.branches().end(),
                            [&](auto& a, auto& b) { return offset_of(*a) < offset_of(*b); });
    if (offset_of(**latest) - offset_of(**earliest) > pipeline.graph().spread()) {
        fail(ErrorCode::invalid_argument,
             "'{}' and '{}' share a source, whose buffers were not sized for their offsets; "
             "give offset= on the target endpoints instead",
             (*earliest)->route.name, (*latest)->route.name);
    }
}

void SyncDomain::set_master(Branch& master)
{
    master_ = &master;
    const std::shared_ptr<const Readout> readout(master.shared_from_this(), &master.readout);
    for (Branch* branch : branches())
        branch->readout.set_master(follower_ ? nullptr : readout);
}

void SyncDomain::bind()
{
    set_master(recipe_.master != nullptr ? *recipe_.master : choose_master(branches()));
    Node* const leader = leading_node();
    for (const Branch* branch : branches())
        check_role(*branch);
    granularity_ = recipe_.options.granularity.value_or(master_->timekeeper().offer().granularity);
    if (granularity_ < std::chrono::milliseconds(1) || granularity_ > max_offset)
        fail(ErrorCode::invalid_argument, "the granularity must be from 1ms to 24h");

    // An offset on the master moves all the others the opposite way.
    // A live source's delay allows for the offsets as they are.
    const bool end_leads = leader == &master_->end() && !master_->pipeline.graph().live();
    base_offset_ = end_leads || records(*master_)
                       ? settings_of(*master_).offset.value_or(Duration{})
                       : Duration{};
    for (Branch* branch : branches())
        branch->set_offset(offset_of(*branch));
    for (const Pipeline* pipeline : pipelines())
        check_offsets(*pipeline);
    if (leader != nullptr && !leader->offer().can_lead)
        return;

    binding_ = Binding::bound;
    try {
        if (announcer_)
            attach_master(*master_);
        for (Branch* branch : branches())
            attach_slaves(*branch);
    } catch (...) {
        unbind();
        throw;
    }
}

void SyncDomain::attach_slaves(Branch& branch)
{
    const Node* const leader = leading_node();
    const Graph& graph = branch.pipeline.graph();
    Node& source = graph.source();
    EndNode& end = branch.end();
    if (graph.live() && &source != leader && !source.sync().follows() && source.offer().can_follow)
        attach_slave(source, branch);
    if (&end != leader && end.real_time() && end.offer().can_follow)
        attach_slave(end, branch);
}

std::unique_ptr<SyncSlave> SyncDomain::add_slave(const SlaveTerms& terms)
{
    if (follower_)
        return follower_->leader().add_slave(terms);
    if (binding_ == Binding::none)
        fail(ErrorCode::invalid_state, "'{}' has no clock and cannot lead", master_->route.name);
    attach_master(*master_);
    const Hold hold({&master_->timekeeper()}, timeout());
    return group_->add_slave(terms);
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
                           : records(branch) ? -branch.offset()
                                             : Duration{},
                           settings.tolerance.value_or(node.offer().tolerance),
                           settings.pulses.value_or(usual) == PulseDelivery::wake};
    std::unique_ptr<SyncSlave> place = add_slave(terms);
    const Hold hold({&node}, branch.pipeline.timeout());
    node.sync().follow(std::move(place), terms);
    if (terms.wake)
        node.task().watch(node.sync().wake_fd(), EPOLLIN | EPOLLET);
    node.take_part();
}

void SyncDomain::unbind() noexcept
{
    if (std::exchange(binding_, Binding::none) == Binding::none)
        return;
    for (Pipeline* pipeline : pipelines())
        detach_all(*pipeline, false);
}

void SyncDomain::retire() noexcept
{
    if (std::exchange(binding_, Binding::none) != Binding::none) {
        for (Pipeline* pipeline : pipelines())
            detach_all(*pipeline, true);
    }
    if (announcer_)
        announcer_->announce_end();
    announcer_.reset();
    follower_.reset();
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

void SyncDomain::add(Branch& branch)
{
    // The first member that has a clock has to lead.
    const Node* const leader = leading_node();
    if (leader != nullptr && !leader->offer().can_lead && branch.timekeeper().offer().can_lead) {
        if (is_group())
            recipe_.master = &branch;
        return bind();
    }
    check_role(branch);
    branch.set_offset(offset_of(branch));
    set_master(*master_);
    if (binding_ != Binding::none)
        attach_slaves(branch);
}

void SyncDomain::admit(Pipeline& pipeline, const Branch& named, const SlaveSettings& settings)
{
    recipe_.settings[&named] = settings;
    try {
        for (const auto& branch : pipeline.branches())
            check_role(*branch);
        check_offsets(pipeline);
        if (follower_)
            refuse_live_follower(pipeline);
    } catch (const Error&) {
        recipe_.settings.erase(&named);
        throw;
    }
    of(pipeline).retire();
    recipe_.pipelines.push_back(&pipeline);
    pipeline.domain = pipelines().front()->domain;
    for (const auto& branch : pipeline.branches())
        add(*branch);
}

Branch& SyncDomain::master_without(const std::function<bool(const Branch&)>& leaves) const
{
    if (!leaves(*master_))
        return *master_;
    std::vector<Branch*> staying = branches();
    std::erase_if(staying, [&](const Branch* branch) { return leaves(*branch); });
    return choose_successor(staying, *master_);
}

void SyncDomain::strike_off(const std::function<bool(const Branch&)>& leaves)
{
    Branch& successor = master_without(leaves);
    std::erase_if(recipe_.settings, [&](const auto& entry) { return leaves(*entry.first); });
    // A master that was replaced when it lost its device is still the one named in the recipe.
    if (recipe_.master != nullptr && leaves(*recipe_.master))
        recipe_.master = &successor;
    if (&successor == master_)
        return;
    set_master(successor);
    if (binding_ == Binding::bound && !follower_)
        binding_ = Binding::leaderless;
    if (!follower_) {
        successor.raise({.type = EventType::master_changed, .time = successor.time(time().now())});
    }
}

void SyncDomain::remove(Branch& branch) noexcept
{
    detach(branch.end());
    strike_off([&](const Branch& member) { return &member == &branch; });
}

void SyncDomain::dismiss(Pipeline& pipeline) noexcept
{
    detach_all(pipeline, true);
    strike_off([&](const Branch& member) { return &member.pipeline == &pipeline; });
    std::erase(recipe_.pipelines, &pipeline);
}

void SyncDomain::take_over()
{
    if (binding_ != Binding::leaderless)
        return;
    if (!master_->timekeeper().offer().can_lead)
        return unbind();
    attach_master(*master_);
    binding_ = Binding::bound;
}

void SyncDomain::replace_lost_master(TimePoint now)
{
    Branch& old = *master_;
    if (!old.end().is_lost() || !old.end().sync().leads() || !old.pipeline.moves())
        return;
    for (Branch* successor : branches()) {
        if (!is_playing_card(*successor) || !successor->end().sync().follows())
            continue;
        {
            const Hold hold({&old.end()}, timeout());
            detach(old.end());
        }
        set_master(*successor);
        attach_slave(old.end(), old);
        successor->raise({.type = EventType::master_changed, .time = successor->time(now)});
        return;
    }
}

void SyncDomain::check_unattached() const
{
    if (follower_ || announcer_)
        fail(ErrorCode::invalid_state, "the group {} already", announcer_ ? "leads" : "follows");
}

void SyncDomain::lead(std::string_view name, Doorbell& news)
{
    check_unattached();
    if (!master_->timekeeper().offer().can_lead)
        fail(ErrorCode::invalid_argument, "'{}' has no clock and cannot lead", master_->route.name);
    auto announcer = std::make_unique<Announcer>(*this, name, resources_.scheduler.control(), news);
    attach_master(*master_);
    announcer_ = std::move(announcer);
}

void SyncDomain::follow(std::unique_ptr<ExternalLeader> leader)
{
    check_unattached();
    for (const Pipeline* pipeline : pipelines()) {
        refuse_live_follower(*pipeline);
        if (pipeline->state() != State::stopped)
            fail(ErrorCode::invalid_state, "cannot follow while '{}' is {}", pipeline->label(),
                 to_string(pipeline->state()));
    }
    unbind();
    follower_.emplace(*this, std::move(leader));
    try {
        bind();
    } catch (...) {
        follower_.reset();
        bind();
        throw;
    }
    follower_->leader().set_lead_time(lead_time(pipelines()));
    for (Pipeline* pipeline : pipelines())
        pipeline->preroll(false);
}

Guarded::Ties SyncDomain::ties() const
{
    Guarded::Ties ties{pipelines().front()->shared_from_this()};
    if (auto tie = follower_ ? follower_->leader().tie() : nullptr)
        ties.push_back(std::move(tie));
    return ties;
}

TimePoint SyncDomain::poll(const Pipeline& member, TimePoint now)
{
    TimePoint next = TimePoint::max();
    if (&member != pipelines().front())
        return next;
    try {
        if (follower_)
            next = follower_->poll(now);
        take_over();
        replace_lost_master(now);
        next = std::min(next, delays_.poll(*this, pipelines(), now));
        pause_those_due(pipelines(), time());
        release_those_ready(pipelines(), time());
        if (announcer_)
            announcer_->poll(now);
    } catch (const Error& error) {
        for (Pipeline* pipeline : pipelines()) {
            if (pipeline->state() != State::failed)
                pipeline->fail_with(error, now);
        }
    }
    return next;
}

Branch& SyncDomain::pacer() const
{
    Branch* best = master_;
    if (master_->pipeline.state() != State::ended)
        return *best;
    for (Branch* branch : branches()) {
        if (branch->end().real_time() && branch->pipeline.state() != State::ended &&
            !best->pipeline.moves())
            best = branch;
    }
    return *best;
}

std::optional<Reading> SyncDomain::running_reading() const
{
    const auto reading = group_ ? read_reading(group_->block().reading) : std::nullopt;
    return reading && reading->running() ? reading : std::nullopt;
}

Duration SyncDomain::least_lead() const noexcept
{
    // What a sound card that follows needs, with a margin for its latency.
    constexpr Duration followers_lead = std::chrono::milliseconds(350);
    return announcer_ && announcer_->has_followers() ? followers_lead : Duration{};
}

Reading SyncDomain::settle(const Reading& plan, const std::vector<Pipeline*>& starting)
{
    if (follower_ && follower_->status().state == State::running)
        return follower_->status().reading;
    if (master_->pipeline.state() == State::ended ||
        std::count(starting.begin(), starting.end(), &master_->pipeline) != 0) {
        last_plan_ = plan;
        if (announcer_)
            announcer_->note_start();
    }
    return plan;
}

Duration SyncDomain::lag(const Branch& branch) noexcept
{
    return branch.offset() + branch.pipeline.graph().live_delay();
}

Duration SyncDomain::opening_time(const std::vector<Pipeline*>& starting, TimePoint now) const
{
    const auto starts = [&](const Pipeline* pipeline) {
        return std::find(starting.begin(), starting.end(), pipeline) != starting.end();
    };
    const bool live = master_->pipeline.graph().live();
    std::optional<Duration> master_time;
    if (starts(&master_->pipeline) && live)
        return master_->pipeline.graph().source().next_time();
    if (starts(&master_->pipeline) && !master_->end().done())
        master_time = master_->end().time(now) + lag(*master_);

    Duration opening = master_time.value_or(Duration::max());
    for (Pipeline* pipeline : starting) {
        for (const auto& branch : pipeline->branches()) {
            if (!branch->end().real_time() || branch->end().done())
                continue;
            Duration begins = branch->end().time(now) + lag(*branch);
            // One that has fallen behind skips ahead; only its offset can make the master wait.
            if (master_time)
                begins = std::max(begins, *master_time +
                                              std::min(lag(*branch) - lag(*master_), Duration{}));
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
