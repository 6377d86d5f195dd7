// SPDX-License-Identifier: MIT
#include "performance.h"

#include "destinations.h"
#include "memory_lock.h"
#include "output.h"
#include "report.h"

#include <unistd.h>

#include <csignal>
#include <cstring>

namespace ssmctl {

using namespace std::chrono_literals;

Performance::Performance(const Plan& plan, const Invocation& invocation)
    : invocation_(invocation), name_(plan.name.empty() ? std::to_string(getpid()) : plan.name),
      show_(plan, invocation,
            [this](const std::string& group, const ssm::Event& event) {
                loop_.post([this, group, event] { hear(group, event); });
            }),
      old_files_(show_),
      printer_(show_.takes_standard_output() ? STDERR_FILENO : STDOUT_FILENO, waits_for_reader()),
      history_(show_)
{
    for (Act& act : show_.acts()) {
        for (const CuePlan& cue : act.plan.cues)
            set_cue(act, cue);
    }
    check_against_inputs(plan, invocation);
    listen(!plan.name.empty());
    if (!plan.warning.empty())
        warn(plan.warning);
    for (Act& act : show_.acts()) {
        if (!act.plan.lead.empty())
            at_place(act.plan.place, [&] { act.group.lead(act.plan.lead); });
    }
}

bool Performance::waits_for_reader() const
{
    return invocation_.manual_clock || !show_.is_real_time();
}

void Performance::listen(bool by_name)
{
    // A conversion is not what `ssmctl pause` is looking for.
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

ControlServer::Answer Performance::answer(std::string_view line)
{
    try {
        const Request request = parse_request(line);
        obey(request);
        show_.refresh_parameters();
        Json status{{"name", name_}, {"pid", getpid()}};
        status.update(report_on(show_));
        return {to_line(status), request.verb == Request::stop && is_stopping_};
    } catch (const ssm::Error& error) {
        return {to_line({{"error", error.what()}})};
    }
}

void Performance::set_cue(Act& act, const CuePlan& cue)
{
    if (!cue.command.empty())
        at_place(cue.command_place, [&] { Launcher::check(cue.command.front()); });
    const auto callback = [this, &act, &cue](const ssm::Event& event) {
        if (event.type == ssm::EventType::cue)
            loop_.post([this, &act, &cue, event] { fire(act, cue, event); });
    };
    cues_.push_back(at_place(cue.place, [&] {
        return cue.recurs   ? act.group.every(cue.time, callback)
               : cue.pauses ? act.group.pause_at(cue.time, callback)
                            : act.group.at(cue.time, callback);
    }));
    if (const auto end = act.group.duration(); end && cue.time > *end)
        warn(fmt::format("{}: the group ends before that, at {}", cue.place, clock_face(*end)));
}

void Performance::fire(const Act& act, const CuePlan& cue, const ssm::Event& event)
{
    if (cue.command.empty()) {
        Json line;
        line["event"] = "cue";
        line["group"] = act.plan.name;
        line["name"] = cue.name.empty() ? Json() : Json(cue.name);
        line["time_s"] = to_seconds(event.time);
        line["late_us"] = to_microseconds(event.amount);
        line["paused"] = cue.pauses;
        return print(line);
    }
    try {
        launcher_.launch(cue.command,
                         {"SSM_NAME=" + name_, "SSM_GROUP=" + act.plan.name, "SSM_CUE=" + cue.name,
                          fmt::format("SSM_TIME={:.6f}", to_seconds(event.time))});
    } catch (const ssm::Error& error) {
        warn(cue.command_place + ": " + error.what());
    }
}

void Performance::warn(const std::string& text) const
{
    if (!invocation_.quiet)
        say("warning: " + text);
}

void Performance::hear(const std::string& group, const ssm::Event& event)
{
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
    } else if (event.type == ssm::EventType::request && !is_concluded_) {
        try {
            obey(request_of(event, group));
        } catch (const ssm::Error& error) {
            warn(error.what());
        }
    }
    if (!notice.empty() && !invocation_.quiet)
        say(notice);
}

void Performance::print(const Json& line)
{
    if (show_.takes_standard_output() && invocation_.quiet)
        return;
    show_progress("");
    printer_.print(to_line(line));
}

void Performance::obey(const Request& request)
{
    show_.obey(request);
    is_stopping_ = is_stopping_ || (request.verb == Request::stop &&
                                    (request.group.empty() || show_.acts().size() == 1));
}

void Performance::catch_signals()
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
            obey({.verb = Request::stop});
        });
    }
}

void Performance::join_leader(Act& act)
{
    constexpr ssm::Duration patience = 10s;
    const ssm::TimePoint deadline = show_.manager().now() + patience;
    // In short waits, so that Ctrl-C is heard.
    while (!is_stopping_) {
        try {
            return act.group.follow(act.plan.follow, 50ms);
        } catch (const ssm::Error& error) {
            if (error.code() != ssm::ErrorCode::timeout)
                throw;
        }
        if (show_.manager().now() >= deadline) {
            throw ssm::Error(ssm::ErrorCode::timeout,
                             fmt::format("nothing has led as '{0}' within {1}; start another "
                                         "ssmctl with --lead {0}",
                                         act.plan.follow, ssm::to_string(patience)));
        }
        loop_.turn(false);
    }
}

void Performance::start()
{
    std::vector<Act*> own;
    for (Act& act : show_.acts()) {
        if (act.plan.follow.empty())
            own.push_back(&act);
        else
            at_place(act.plan.place, [&] { join_leader(act); });
    }

    // Filling the buffers here, rather than inside start(), lets Ctrl-C through a slow source.
    std::vector<Act*> filling;
    for (Act* act : own) {
        if (!invocation_.manual_clock && !is_stopping_ && !act->is_live() &&
            std::all_of(act->members.begin(), act->members.end(), std::mem_fn(&Member::is_paced)))
            filling.emplace_back(act)->group.preroll();
    }
    for (const Act* act : filling) {
        while (act->group.state() == ssm::State::prerolling)
            loop_.turn(true);
    }
    for (Act* act : own) {
        const bool filled = std::count(filling.begin(), filling.end(), act) != 0;
        const ssm::State ready = filled ? ssm::State::prerolled : ssm::State::stopped;
        if (!is_stopping_ && act->group.state() == ready)
            act->group.start();
    }
}

/// Whether a group has newly ended, in which case requests may have been served too.
bool Performance::note_an_end()
{
    for (const Act& act : show_.acts()) {
        if (signal_ != 0 || ended_.contains(&act) || act.group.state() != ssm::State::ended)
            continue;
        // Ctrl-C also ends whoever feeds a pipe, and that end may be seen before the signal.
        loop_.turn(false);
        if (signal_ == 0)
            ended_.insert(&act);
        return true;
    }
    return false;
}

void Performance::wait_for_the_end()
{
    for (;;) {
        Act* moving = nullptr;
        bool over = true;
        for (Act& act : show_.acts()) {
            const ssm::State state = act.group.state();
            if (state == ssm::State::failed)
                act.group.wait();
            if (act.is_over())
                continue;
            over = false;
            if (state != ssm::State::paused)
                moving = &act;
        }
        if (note_an_end())
            continue;
        if (over)
            break;
        for (const Act* act : ended_)
            old_files_.replace(*act);
        // Simulated time passes only in here, and stands still while all is paused.
        const bool simulates = invocation_.manual_clock && moving != nullptr;
        if (simulates)
            moving->group.wait_for(History::period);
        if (simulates && !invocation_.plot.empty())
            history_.sample();
        loop_.turn(!simulates);
    }
    for (Act& act : show_.acts())
        act.group.wait();
}

void Performance::run()
{
    catch_signals();
    if (show_.is_real_time() && !invocation_.manual_clock) {
        lock_memory();
        loop_.every(200ms, [this] { printer_.flush(); });
    }
    if (!invocation_.plot.empty() && !invocation_.manual_clock)
        loop_.every(History::period, [this] { history_.sample(); });
    if (!invocation_.quiet && has_terminal())
        loop_.every(200ms, [this] { show_progress(progress_line(show_)); });
    start();
    wait_for_the_end();
    has_run_ = true;
}

void Performance::conclude()
{
    is_concluded_ = true;
    loop_.run_posted();
    show_progress("");
    constexpr int last_chance_ms = 1000;
    printer_.flush(last_chance_ms);
    const auto lost = printer_.unread() + loop_.dropped();
    if (lost == 0)
        return;
    const int error = printer_.error();
    const std::string news = fmt::format(
        "{} lost, since standard output {}", counted(lost, "event"),
        error == 0 ? "was not read in time" : "failed: " + std::generic_category().message(error));
    // The reader of a show that runs in real time is free to fall behind, or to leave.
    if (!waits_for_reader() && (error == 0 || error == EPIPE))
        return say("warning: " + news);
    is_incomplete_ = true;
    throw ssm::Error(ssm::ErrorCode::io, news);
}

void Performance::close()
{
    std::vector<const Act*> whole;
    std::vector<const Act*> cut_short;
    ssm::Duration reached{};
    for (const Act& act : show_.acts()) {
        if (ended_.contains(&act) || (has_run_ && !act.is_conversion())) {
            whole.push_back(&act);
        } else if (has_run_) {
            cut_short.push_back(&act);
            reached = act.group.time();
        }
    }
    is_incomplete_ = is_incomplete_ || !cut_short.empty();
    show_.close();
    for (const Act* act : whole)
        old_files_.replace(*act);
    for (const Act* act : cut_short)
        old_files_.keep(*act);
    if (!cut_short.empty()) {
        throw ssm::Error(
            ssm::ErrorCode::cancelled,
            fmt::format("{} at {}, before the end; the output is incomplete",
                        signal_ != 0 ? fmt::format("interrupted by SIG{}", sigabbrev_np(signal_))
                                     : "stopped",
                        clock_face(reached)));
    }
}

} // namespace ssmctl
