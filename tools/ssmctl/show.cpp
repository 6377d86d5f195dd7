// SPDX-License-Identifier: MIT
#include "show.h"

#include "destinations.h"
#include "ensemble.h"
#include "output.h"

#include <fmt/format.h>

namespace ssmctl {
namespace {

ssm::ManagerOptions manager_options(const Invocation& invocation)
{
    return {.provider = invocation.provider,
            .manual_time =
                invocation.manual_clock ? std::make_shared<ssm::ManualTimebase>() : nullptr};
}

/// A typing error must not end a show.
void refuse_past_the_end(const ssm::Group& group, ssm::Duration time, std::string_view what)
{
    if (const auto duration = group.duration(); duration && time > *duration) {
        wrong_usage("the {}, {}, is past the end, which is at {:.3f}s", what, ssm::to_string(time),
                    to_seconds(*duration));
    }
}

void move_to_start(Act& act)
{
    const ssm::Duration start = act.plan.start.value_or(ssm::Duration{});
    if (start.count() == 0)
        return;
    refuse_past_the_end(act.group, start, "start");
    act.group.seek(start);
}

/// The rate is that of the group's clock, which a file does not go by.
void set_rate(Act& act, double rate)
{
    if (rate != 1 && !act.is_live()) {
        for (const StreamPlan& stream : act.plan.streams) {
            for (const ssm::NamedFile& file : outputs_of(stream)) {
                if (file.key.empty() && file.handler != "text")
                    wrong_usage("{}: a file is written at its own speed; --rate is only for "
                                "targets that play in real time",
                                file.path.string());
            }
        }
        if (!act.is_real_time())
            wrong_usage("--rate is only for targets that play in real time, and there is none");
    }
    act.group.set_rate(rate);
}

void resume(ssm::Group& group)
{
    const ssm::State state = group.state();
    if (state == ssm::State::paused || state == ssm::State::stopped)
        group.start();
}

void stop(Act& act)
{
    // What a microphone has picked up is kept; a second stop gives up on that.
    const bool patient = act.is_live() && act.group.state() != ssm::State::flushing;
    act.group.stop(patient ? ssm::StopMode::flush : ssm::StopMode::discard);
}

} // namespace

bool Act::is_over() const
{
    const ssm::State state = group.state();
    return state == ssm::State::ended || state == ssm::State::stopped ||
           state == ssm::State::failed;
}

bool Act::is_led_by(const Member& member) const
{
    return plan.follow.empty() && member.stream == group.master();
}

bool Act::is_live() const
{
    return std::any_of(members.begin(), members.end(), std::mem_fn(&Member::is_live));
}

bool Act::is_real_time() const
{
    return is_live() || std::any_of(members.begin(), members.end(), std::mem_fn(&Member::is_paced));
}

Show::Show(const Plan& plan, const Invocation& invocation, const Listener& listener)
    : manager_(manager_options(invocation)), takes_standard_output_(invocation.prints_result())
{
    for (const ProtocolPlan& protocol : plan.protocols)
        at_place(
            protocol.place, [&] { amend_protocols(protocol); }, protocol.clues);
    for (const GroupPlan& group : plan.groups) {
        const auto on_event = [listener, name = group.name](const ssm::Event& event) {
            listener(name, event);
        };
        acts_.push_back(open(group, {.on_event = on_event, .overwrite = invocation.force},
                             !invocation.prints_result()));
    }
}

void Show::amend_protocols(const ProtocolPlan& plan)
{
    bool found = false;
    for (ssm::Protocol protocol : manager_.handler(plan.handler).protocols) {
        const ssm::ProtocolKey key = protocol.key();
        if (key.variant != plan.key.variant ||
            (plan.key.type != ssm::MediaType::any && key.type != plan.key.type) ||
            (!plan.key.encoding.empty() && key.encoding != plan.key.encoding))
            continue;
        for (const auto& change : plan.changes)
            change(protocol);
        manager_.install_protocol(plan.handler, protocol);
        found = true;
    }
    if (!found)
        wrong_usage("{0} has no such protocol; see ssmctl protocols {0}", plan.handler);
}

Act Show::open(const GroupPlan& plan, ssm::StreamOptions options, bool may_print)
{
    options.scheduling = plan.pull ? ssm::Scheduling::pull : ssm::Scheduling::push;
    options.loss_is_fatal = plan.loss_is_fatal;
    if (plan.duration)
        options.end = plan.start.value_or(ssm::Duration{}) + *plan.duration;

    std::vector<Member> members;
    std::vector<ssm::Stream> candidates;
    std::vector<Clue> clues;
    for (const StreamPlan& stream : plan.streams) {
        const Ensemble ensemble = at_place(
            stream.place, [&] { return open_ensemble(manager_, stream, options, may_print); },
            stream.clues);
        clues.insert(clues.end(), stream.clues.begin(), stream.clues.end());
        for (const ssm::Stream& each : ensemble.streams) {
            members.emplace_back(each, false);
            if (!ensemble.master || each == *ensemble.master)
                candidates.push_back(each);
        }
        if (ensemble.merged)
            members.emplace_back(*ensemble.merged, true);
        takes_standard_output_ = takes_standard_output_ || ensemble.takes_standard_output;
    }

    const auto form_group = [&] {
        const ssm::Stream master = manager_.determine_master(candidates);
        std::vector<ssm::Slave> slaves;
        for (const Member& member : members) {
            if (member.stream != master)
                slaves.push_back({member.stream});
        }
        Act act{plan, members, manager_.enable_sync(master, slaves, plan.sync)};
        move_to_start(act);
        if (plan.rate)
            set_rate(act, *plan.rate);
        return act;
    };
    return at_place(plan.place, form_group, clues);
}

bool Show::is_real_time() const
{
    return std::any_of(acts_.begin(), acts_.end(), std::mem_fn(&Act::is_real_time));
}

bool Show::lost_media() const
{
    return std::any_of(acts_.begin(), acts_.end(), [](const Act& act) {
        return std::any_of(act.members.begin(), act.members.end(),
                           std::mem_fn(&Member::lost_media));
    });
}

bool Show::has_delivered() const
{
    return std::any_of(acts_.begin(), acts_.end(), [](const Act& act) {
        return std::any_of(act.members.begin(), act.members.end(), [](const Member& member) {
            return !member.is_hidden && member.stream.statistics().buffers != 0;
        });
    });
}

std::vector<Act*> Show::addressed_by(const Request& request)
{
    std::vector<Act*> acts;
    std::vector<std::string> names;
    for (Act& act : acts_) {
        names.push_back(act.plan.name);
        if (request.group.empty() || request.group == act.plan.name)
            acts.push_back(&act);
    }
    if (acts.empty()) {
        throw ssm::Error(ssm::ErrorCode::not_found,
                         fmt::format("there is no group '{}'; there are {}", request.group,
                                     fmt::join(names, ", ")));
    }
    if (request.verb == Request::status || request.verb == Request::stop)
        return acts;
    const std::string leader = acts.front()->plan.follow;
    std::erase_if(acts, [](const Act* act) { return !act->plan.follow.empty(); });
    if (acts.empty()) {
        throw ssm::Error(ssm::ErrorCode::invalid_state,
                         fmt::format("it follows '{}'; ask the one that leads", leader));
    }
    return acts;
}

void Show::obey(const Request& request)
{
    const std::vector<Act*> acts = addressed_by(request);
    const auto runs = [](const Act* act) { return act->group.state() == ssm::State::running; };
    const bool running = std::any_of(acts.begin(), acts.end(), runs);
    for (Act* act : acts) {
        ssm::Group& group = act->group;
        switch (request.verb) {
        case Request::status:
            break;
        case Request::pause:
            group.pause();
            break;
        case Request::resume:
            resume(group);
            break;
        case Request::toggle:
            running ? group.pause() : resume(group);
            break;
        case Request::step:
            group.step();
            break;
        case Request::seek: {
            const bool had_ended = group.state() == ssm::State::ended;
            if (request.origin == ssm::SeekOrigin::start)
                refuse_past_the_end(group, request.time, "position");
            group.seek(request.time, request.origin);
            if (had_ended && (running || !request.group.empty()))
                resume(group);
            break;
        }
        case Request::rate:
            set_rate(*act, request.factor);
            break;
        case Request::stop:
            stop(*act);
            break;
        }
    }
}

void Show::refresh_parameters()
{
    for (Act& act : acts_)
        std::for_each(act.members.begin(), act.members.end(), std::mem_fn(&Member::refresh));
}

void Show::close()
{
    std::exception_ptr first;
    for (Act& act : acts_) {
        for (Member& member : act.members) {
            try {
                member.stream.close();
            } catch (const ssm::Error&) {
                first = first ? first : std::current_exception();
            }
        }
    }
    if (first)
        std::rethrow_exception(first);
}

} // namespace ssmctl
