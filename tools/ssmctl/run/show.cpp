// SPDX-License-Identifier: MIT
#include "run/show.h"

#include "base/console.h"
#include "run/destinations.h"
#include "run/entries.h"
#include "run/open_streams.h"
#include "run/serving.h"
#include "run/volume.h"

#include <ssm/calibration.h>

#include <fmt/format.h>

namespace ssmctl {
namespace {

ssm::ManagerOptions manager_options(const Invocation& invocation)
{
    return {.provider = invocation.provider,
            .manual_time =
                invocation.manual_clock ? std::make_shared<ssm::ManualTimebase>() : nullptr,
            .calibration_files = ssm::usual_calibration_files()};
}

/// A seek past the end would end the show, and is more likely a typing error.
void refuse_past_the_end(const ssm::Group& group, ssm::Duration time, std::string_view what)
{
    if (const auto duration = group.duration(); duration && time > *duration) {
        wrong_usage("the {}, {}, is past the end, which is at {:.3f}s", what, ssm::to_string(time),
                    to_seconds(*duration));
    }
}

void move_to_start(ShowGroup& group)
{
    const ssm::Duration start = group.plan.start.value_or(ssm::Duration{});
    if (start.count() == 0)
        return;
    refuse_past_the_end(group.handle, start, "start");
    group.handle.seek(start);
}

/// The rate is that of the group's clock, which a file does not go by.
void set_rate(ShowGroup& group, double rate)
{
    if (rate != 1 && serves(group))
        wrong_usage("a server plays at the speed of its programs");
    if (rate != 1 && !group.is_live()) {
        for (const StreamPlan& stream : group.plan.streams) {
            for (const ssm::NamedFile& file : outputs_of(stream)) {
                if (file.key.empty() && file.handler != "text")
                    wrong_usage("{}: a file is written at its own speed; --rate is only for "
                                "targets that play in real time",
                                file.path.string());
            }
        }
        if (!group.is_real_time())
            wrong_usage("--rate is only for targets that play in real time, and there is none");
    }
    group.handle.set_rate(rate);
}

void resume(ShowGroup& group)
{
    wake(group);
    const ssm::State state = group.handle.state();
    if (state == ssm::State::paused || state == ssm::State::stopped)
        group.handle.start();
}

void stop(ShowGroup& group)
{
    group.rests = false;
    // What a microphone has picked up is kept; a second stop gives up on that.
    const bool patient = group.is_live() && group.handle.state() != ssm::State::flushing;
    group.handle.stop(patient ? ssm::StopMode::flush : ssm::StopMode::discard);
}

} // namespace

std::vector<const Member*> ShowGroup::all_members() const
{
    std::vector<const Member*> all;
    for (const auto* list : {&members, &removed}) {
        for (const Member& member : *list)
            all.push_back(&member);
    }
    return all;
}

bool ShowGroup::is_over() const
{
    const ssm::State state = handle.state();
    return state == ssm::State::ended || (state == ssm::State::stopped && !rests) ||
           state == ssm::State::failed;
}

bool ShowGroup::is_led_by(const Member& member) const
{
    return plan.follow.empty() && member.stream == handle.master();
}

bool ShowGroup::is_live() const
{
    return std::any_of(members.begin(), members.end(), std::mem_fn(&Member::is_live));
}

bool ShowGroup::is_real_time() const
{
    return is_live() || serves(*this) ||
           std::any_of(members.begin(), members.end(), std::mem_fn(&Member::is_paced));
}

Show::Show(const Plan& plan, const Invocation& invocation, const Listener& listener)
    : manager_(manager_options(invocation)), takes_standard_output_(invocation.prints_result())
{
    for (const ProtocolPlan& protocol : plan.protocols)
        at_place(
            protocol.place, [&] { amend_protocols(protocol); }, protocol.key_places);
    for (const GroupPlan& group : plan.groups) {
        const auto on_event = [listener, name = group.name](const ssm::Event& event) {
            listener(name, event);
        };
        groups_.push_back(open(group, {.on_event = on_event, .overwrite = invocation.force},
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

ShowGroup Show::open(const GroupPlan& plan, ssm::StreamOptions options, bool may_print)
{
    options.scheduling = plan.pull ? ssm::Scheduling::pull : ssm::Scheduling::push;
    options.loss_is_fatal = plan.loss_is_fatal;
    if (plan.duration)
        options.end = plan.start.value_or(ssm::Duration{}) + *plan.duration;

    std::list<Member> members;
    std::vector<ssm::Stream> candidates;
    std::vector<KeyPlace> key_places;
    for (std::size_t index = 0; index < plan.streams.size(); ++index) {
        const StreamPlan& stream = plan.streams[index];
        const OpenStreams opened = at_place(
            stream.place, [&] { return open_streams(manager_, stream, options, may_print); },
            stream.key_places);
        key_places.insert(key_places.end(), stream.key_places.begin(), stream.key_places.end());
        for (const ssm::Stream& each : opened.streams) {
            members.emplace_back(each, index, false);
            if (!opened.master || each == *opened.master)
                candidates.push_back(each);
        }
        if (opened.merged)
            members.emplace_back(*opened.merged, index, true);
        takes_standard_output_ = takes_standard_output_ || opened.takes_standard_output;
    }

    const auto form_group = [&] {
        const ssm::Stream master = manager_.determine_master(candidates);
        std::vector<ssm::Slave> slaves;
        for (const Member& member : members) {
            if (member.stream != master)
                slaves.push_back({member.stream});
        }
        ShowGroup group{plan, members, manager_.enable_sync(master, slaves, plan.sync)};
        move_to_start(group);
        if (plan.rate)
            set_rate(group, *plan.rate);
        return group;
    };
    return at_place(plan.place, form_group, key_places);
}

bool Show::is_real_time() const
{
    return std::any_of(groups_.begin(), groups_.end(), std::mem_fn(&ShowGroup::is_real_time));
}

bool Show::lost_media() const
{
    return std::any_of(groups_.begin(), groups_.end(), [](const ShowGroup& group) {
        return std::ranges::any_of(group.all_members(), &Member::lost_media);
    });
}

bool Show::has_delivered() const
{
    return std::any_of(groups_.begin(), groups_.end(), [](const ShowGroup& group) {
        return std::ranges::any_of(group.all_members(), [](const Member* member) {
            return !member->is_hidden && member->statistics().buffers != 0;
        });
    });
}

std::vector<ShowGroup*> Show::addressed_by(const Request& request)
{
    std::vector<ShowGroup*> groups;
    std::vector<std::string> names;
    for (ShowGroup& group : groups_) {
        names.push_back(group.plan.name);
        if (request.group.empty() || request.group == group.plan.name)
            groups.push_back(&group);
    }
    if (groups.empty()) {
        throw ssm::Error(ssm::ErrorCode::not_found,
                         fmt::format("there is no group '{}'; there are {}", request.group,
                                     fmt::join(names, ", ")));
    }
    if (request.verb == Request::status || request.verb == Request::stop ||
        request.verb >= Request::volume)
        return groups;
    const std::string leader = groups.front()->plan.follow;
    std::erase_if(groups, [](const ShowGroup* group) { return !group->plan.follow.empty(); });
    if (groups.empty()) {
        throw ssm::Error(ssm::ErrorCode::invalid_state,
                         fmt::format("it follows '{}'; ask the one that leads", leader));
    }
    return groups;
}

void Show::execute(const Request& request)
{
    const std::vector<ShowGroup*> groups = addressed_by(request);
    if (request.change.gain || request.change.muted)
        return change_volume(groups, request.change, request.path);
    if (request.verb == Request::next || request.verb == Request::previous)
        return change_entry(groups, request.verb);
    // To its user a server that rests is running, and a pause has to hold the next program.
    if (request.verb == Request::pause || request.verb == Request::toggle) {
        for (ShowGroup* group : groups)
            wake(*group);
    }
    const auto runs = [](const ShowGroup* group) {
        return group->handle.state() == ssm::State::running;
    };
    const bool running = std::any_of(groups.begin(), groups.end(), runs);
    for (ShowGroup* group : groups) {
        ssm::Group& handle = group->handle;
        switch (request.verb) {
        case Request::pause:
            handle.pause();
            break;
        case Request::resume:
            resume(*group);
            break;
        case Request::toggle:
            running ? handle.pause() : resume(*group);
            break;
        case Request::step:
            handle.step();
            break;
        case Request::seek: {
            const bool had_ended = handle.state() == ssm::State::ended;
            if (request.origin == ssm::SeekOrigin::start)
                refuse_past_the_end(handle, request.time, "position");
            handle.seek(request.time, request.origin);
            if (had_ended && (running || !request.group.empty()))
                resume(*group);
            break;
        }
        case Request::rate:
            set_rate(*group, request.factor);
            break;
        case Request::stop:
            stop(*group);
            break;
        default:
            break;
        }
    }
}

void Show::refresh_parameters()
{
    for (ShowGroup& group : groups_)
        std::for_each(group.members.begin(), group.members.end(), std::mem_fn(&Member::refresh));
}

void Show::close()
{
    std::exception_ptr first;
    for (ShowGroup& group : groups_) {
        for (Member& member : group.members) {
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
