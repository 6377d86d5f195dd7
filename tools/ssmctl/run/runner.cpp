// SPDX-License-Identifier: MIT
#include "run/runner.h"

#include "base/console.h"
#include "report/progress.h"
#include "report/report.h"
#include "run/destinations.h"
#include "run/memory_lock.h"
#include "run/serving.h"
#include "run/targets.h"
#include "run/volume.h"

#include <unistd.h>

#include <csignal>
#include <cstring>

namespace ssmctl {

using namespace std::chrono_literals;

Runner::Runner(const Plan& plan, const Invocation& invocation)
    : invocation_(invocation), name_(plan.name.empty() ? std::to_string(getpid()) : plan.name),
      show_(plan, invocation,
            [this](const std::string& group, const ssm::Event& event) {
                loop_.post([this, group, event] { handle_event(group, event); });
            }),
      old_files_(show_),
      printer_(show_.takes_standard_output() ? STDERR_FILENO : STDOUT_FILENO, waits_for_reader()),
      history_(show_)
{
    for (ShowGroup& group : show_.groups()) {
        for (const CuePlan& cue : group.plan.cues)
            set_cue(group, cue);
    }
    check_against_inputs(plan, invocation);
    listen(!plan.name.empty());
    if (!plan.warning.empty())
        warn(plan.warning);
    for (ShowGroup& group : show_.groups()) {
        if (!group.plan.lead.empty())
            at_place(group.plan.place, [&] { group.handle.lead(group.plan.lead); });
    }
}

bool Runner::waits_for_reader() const
{
    return invocation_.manual_clock || !show_.is_real_time();
}

void Runner::listen(bool by_name)
{
    // An unnamed conversion has no socket, so that `ssmctl pause` finds the one that plays.
    if (!by_name && cues_.empty() && (!show_.is_real_time() || invocation_.manual_clock))
        return;
    try {
        server_.emplace(loop_, name_, [this](std::string_view line) { return answer(line); });
    } catch (const ssm::Error& error) {
        if (by_name)
            throw;
        warn(fmt::format("no live control: {}", error.what()));
    }
}

ControlServer::Answer Runner::answer(std::string_view line)
{
    try {
        const Request request = parse_request(line);
        execute(request);
        show_.refresh_parameters();
        Json status{{"name", name_}, {"pid", getpid()}};
        status.update(report_on(show_, Streams::present));
        return {to_line(status), request.verb == Request::stop && is_stopping_};
    } catch (const ssm::Error& error) {
        return {to_line({{"error", error.what()}})};
    }
}

void Runner::set_cue(ShowGroup& group, const CuePlan& cue)
{
    if (!cue.command.empty())
        at_place(cue.command_place, [&] { Launcher::check(cue.command.front()); });
    if (cue.volume)
        at_place(cue.volume_place, [&] { check_volume_change(group, *cue.volume); });
    const auto callback = [this, &group, &cue](const ssm::Event& event) {
        if (event.type != ssm::EventType::cue)
            return;
        try {
            // Here, since the main thread may be busy, or far behind on a manual clock.
            if (cue.volume)
                change_volume_now(group, *cue.volume);
        } catch (const ssm::Error& error) {
            loop_.post([this, text = cue.volume_place + ": " + error.what()] { warn(text); });
        }
        loop_.post([this, &group, &cue, event] { fire(group, cue, event); });
    };
    cues_.push_back(at_place(cue.place, [&] {
        return cue.recurs   ? group.handle.every(cue.time, callback)
               : cue.pauses ? group.handle.pause_at(cue.time, callback)
                            : group.handle.at(cue.time, callback);
    }));
    if (const auto end = group.handle.duration(); end && cue.time > *end)
        warn(fmt::format("{}: the group ends before that, at {}", cue.place, format_time(*end)));
}

void Runner::fire(const ShowGroup& group, const CuePlan& cue, const ssm::Event& event)
{
    if (cue.command.empty()) {
        Json line;
        line["event"] = "cue";
        line["group"] = group.plan.name;
        line["name"] = cue.name.empty() ? Json() : Json(cue.name);
        line["time_s"] = to_seconds(event.time);
        line["late_us"] = to_microseconds(event.amount);
        line["paused"] = cue.pauses;
        return print(line);
    }
    try {
        launcher_.launch(cue.command, {"SSM_NAME=" + name_, "SSM_GROUP=" + group.plan.name,
                                       "SSM_CUE=" + cue.name,
                                       fmt::format("SSM_TIME={:.6f}", to_seconds(event.time))});
    } catch (const ssm::Error& error) {
        warn(cue.command_place + ": " + error.what());
    }
}

void Runner::warn(const std::string& text) const
{
    if (!invocation_.quiet)
        print_message("warning: " + text);
}

void Runner::handle_event(const std::string& group, const ssm::Event& event)
{
    for (ShowGroup& each : show_.groups()) {
        const bool is_ending = is_stopping_ || is_flushed_;
        if (each.plan.name == group && follow_server(each, event, is_ending))
            return;
    }
    const std::string notice = notice_of(event);
    if (event.type == ssm::EventType::stall &&
        std::exchange(last_stall_, event.message) == event.message)
        return;
    if (event.type == ssm::EventType::message || event.type == ssm::EventType::cue_point) {
        Json line;
        line["event"] = to_string(event.type);
        line["group"] = group;
        line["stream"] = event.stream;
        line["time_s"] = to_seconds(event.time);
        line["value"] = event.value;
        line["message"] = event.message;
        print(line);
    } else if (event.type == ssm::EventType::request && !is_flushed_) {
        obey(static_cast<ssm::UserRequest>(event.value), event.amount, group);
    }
    if (!notice.empty() && !invocation_.quiet)
        print_message(notice);
}

void Runner::obey(ssm::UserRequest request, ssm::Duration amount, const std::string& group)
{
    try {
        if (request == ssm::UserRequest::volume_up || request == ssm::UserRequest::volume_down)
            step_volume(show_.addressed_by({.group = group}),
                        request == ssm::UserRequest::volume_up);
        else if (request == ssm::UserRequest::mute)
            toggle_mute(show_.addressed_by({.group = group}));
        else
            execute(request_of(request, amount, group));
    } catch (const ssm::Error& error) {
        warn(error.what());
    }
}

void Runner::print(const Json& line)
{
    if (show_.takes_standard_output() && invocation_.quiet)
        return;
    show_progress("");
    printer_.print(printer_.is_terminal() ? readable_event(line) : to_line(line));
}

void Runner::execute(const Request& request)
{
    if (request.verb == Request::add)
        return add_target(show_, request, invocation_, old_files_);
    if (request.verb == Request::remove)
        return remove_target(show_, request, old_files_);
    show_.execute(request);
    is_stopping_ = is_stopping_ || (request.verb == Request::stop &&
                                    (request.group.empty() || show_.groups().size() == 1));
}

void Runner::catch_signals()
{
    // A reader of cues that goes away must not take the show with it.
    std::signal(SIGPIPE, SIG_IGN);
    if (!cues_.empty()) {
        loop_.on_signal(SIGCHLD, [this] {
            for (const std::string& failure : launcher_.reap())
                warn("a cue's command failed: " + failure);
        });
    }
    for (const int signal : {SIGINT, SIGTERM, SIGHUP}) {
        struct sigaction current {};
        if (signal == SIGHUP && sigaction(signal, nullptr, &current) == 0 &&
            current.sa_handler == SIG_IGN)
            continue;
        loop_.on_signal(signal, [this, signal] {
            signal_ = signal;
            execute({.verb = Request::stop});
        });
    }
}

void Runner::join_leader(ShowGroup& group)
{
    constexpr ssm::Duration timeout = 10s;
    const ssm::TimePoint deadline = show_.manager().now() + timeout;
    // In short waits, so that Ctrl-C is heard.
    while (!is_stopping_) {
        try {
            return group.handle.follow(group.plan.follow, 50ms);
        } catch (const ssm::Error& error) {
            if (error.code() != ssm::ErrorCode::timeout)
                throw;
        }
        if (show_.manager().now() >= deadline) {
            throw ssm::Error(ssm::ErrorCode::timeout,
                             fmt::format("nothing has led as '{0}' within {1}; start another "
                                         "ssmctl with --lead {0}",
                                         group.plan.follow, ssm::to_string(timeout)));
        }
        loop_.turn(false);
    }
}

void Runner::start()
{
    std::vector<ShowGroup*> own;
    for (ShowGroup& group : show_.groups()) {
        if (group.plan.follow.empty())
            own.push_back(&group);
        else
            at_place(group.plan.place, [&] { join_leader(group); });
    }

    // Filling the buffers here, rather than inside start(), lets Ctrl-C through a slow source.
    // A pipe may stay empty for ever, and starts by itself.
    std::vector<ShowGroup*> filling;
    for (ShowGroup* group : own) {
        if (!invocation_.manual_clock && !is_stopping_ && !group->is_live() &&
            std::ranges::none_of(group->members, &Member::is_intermittent) &&
            std::all_of(group->members.begin(), group->members.end(),
                        std::mem_fn(&Member::is_paced)))
            filling.emplace_back(group)->handle.preroll();
    }
    for (const ShowGroup* group : filling) {
        while (group->handle.state() == ssm::State::prerolling)
            loop_.turn(true);
    }
    for (ShowGroup* group : own) {
        const bool filled = std::count(filling.begin(), filling.end(), group) != 0;
        const ssm::State ready = filled ? ssm::State::prerolled : ssm::State::stopped;
        if (!is_stopping_ && group->handle.state() == ready)
            group->handle.start();
    }
}

/// Whether a group has newly ended, in which case requests may have been served too.
bool Runner::record_new_end()
{
    for (const ShowGroup& group : show_.groups()) {
        if (signal_ != 0 || ended_.contains(&group) || group.handle.state() != ssm::State::ended)
            continue;
        // Ctrl-C also ends whoever feeds a pipe, and that end may be seen before the signal.
        loop_.turn(false);
        if (signal_ == 0)
            ended_.insert(&group);
        return true;
    }
    return false;
}

void Runner::wait_for_the_end()
{
    for (;;) {
        ShowGroup* moving = nullptr;
        bool over = true;
        for (ShowGroup& group : show_.groups()) {
            const ssm::State state = group.handle.state();
            if (state == ssm::State::failed)
                group.handle.wait();
            if (group.is_over())
                continue;
            over = false;
            if (state != ssm::State::paused)
                moving = &group;
        }
        if (record_new_end())
            continue;
        if (over)
            break;
        for (const ShowGroup* group : ended_)
            old_files_.replace(*group);
        // Simulated time passes only in here, and stands still while all is paused.
        const bool simulates = invocation_.manual_clock && moving != nullptr;
        if (simulates)
            moving->handle.wait_for(History::period);
        if (simulates && !invocation_.plot.empty())
            history_.sample();
        loop_.turn(!simulates);
    }
    for (ShowGroup& group : show_.groups())
        group.handle.wait();
}

void Runner::run()
{
    catch_signals();
    // Nothing wakes a server that rests.
    const bool only_serves = cues_.empty() && std::ranges::all_of(show_.groups(), [](auto& group) {
                                 return serves(group);
                             });
    if (show_.is_real_time() && !invocation_.manual_clock) {
        lock_memory();
        if (!only_serves)
            loop_.every(200ms, [this] { printer_.flush(); });
    }
    if (!invocation_.plot.empty() && !invocation_.manual_clock)
        loop_.every(History::period, [this] { history_.sample(); });
    if (!only_serves) {
        terminal_.emplace(loop_, show_, invocation_,
                          [this](auto request, auto amount) { obey(request, amount, ""); });
    }
    start();
    wait_for_the_end();
    has_run_ = true;
}

void Runner::flush_events()
{
    is_flushed_ = true;
    loop_.run_posted();
    show_progress("");
    constexpr int last_chance_ms = 1000;
    printer_.flush(last_chance_ms);
    const auto lost = printer_.unread() + loop_.dropped();
    if (lost == 0)
        return;
    const int error = printer_.error();
    const std::string message = fmt::format(
        "{} lost, since standard output {}", counted(lost, "event"),
        error == 0 ? "was not read in time" : "failed: " + std::generic_category().message(error));
    // The reader of a show that runs in real time is free to fall behind, or to leave.
    if (!waits_for_reader() && (error == 0 || error == EPIPE))
        return print_message("warning: " + message);
    is_incomplete_ = true;
    throw ssm::Error(ssm::ErrorCode::io, message);
}

void Runner::close()
{
    std::vector<const ShowGroup*> whole;
    std::vector<const ShowGroup*> cut_short;
    ssm::Duration reached{};
    for (const ShowGroup& group : show_.groups()) {
        if (ended_.contains(&group) || (has_run_ && !group.is_conversion())) {
            whole.push_back(&group);
        } else if (has_run_) {
            cut_short.push_back(&group);
            reached = group.handle.time();
        }
    }
    is_incomplete_ = is_incomplete_ || !cut_short.empty();
    show_.close();
    for (const ShowGroup* group : whole)
        old_files_.replace(*group);
    for (const ShowGroup* group : cut_short)
        old_files_.keep(*group);
    if (!cut_short.empty()) {
        throw ssm::Error(
            ssm::ErrorCode::cancelled,
            fmt::format("{} at {}, before the end; the output is incomplete",
                        signal_ != 0 ? fmt::format("interrupted by SIG{}", sigabbrev_np(signal_))
                                     : "stopped",
                        format_time(reached)));
    }
}

} // namespace ssmctl
