// SPDX-License-Identifier: MIT
#include "run/terminal.h"

#include "base/console.h"
#include "report/progress.h"

#include <unistd.h>

#include <csignal>

namespace ssmctl {
namespace {

using namespace std::chrono_literals;

struct Binding {
    std::string_view key;
    ssm::UserRequest request;
    ssm::Duration amount{};
};

/// mpv's.
constexpr std::array<Binding, 17> bindings{{
    {" ", ssm::UserRequest::toggle},
    {"p", ssm::UserRequest::toggle},
    {".", ssm::UserRequest::step},
    {"left", ssm::UserRequest::seek, -5s},
    {"right", ssm::UserRequest::seek, 5s},
    {"down", ssm::UserRequest::seek, -60s},
    {"up", ssm::UserRequest::seek, 60s},
    {"9", ssm::UserRequest::volume_down},
    {"/", ssm::UserRequest::volume_down},
    {"0", ssm::UserRequest::volume_up},
    {"*", ssm::UserRequest::volume_up},
    {"m", ssm::UserRequest::mute},
    {"<", ssm::UserRequest::previous},
    {">", ssm::UserRequest::next},
    {"\n", ssm::UserRequest::next},
    {"q", ssm::UserRequest::stop},
    {"Q", ssm::UserRequest::stop},
}};

bool reads_standard_input(const ShowGroup& group)
{
    return std::ranges::any_of(group.plan.streams, [](const StreamPlan& stream) {
        return std::ranges::any_of(stream.sources, [](const ssm::Endpoint& source) {
            return source.location == "-" || source.location.ends_with(":-") ||
                   source.location.ends_with("/dev/stdin");
        });
    });
}

bool is_recording(const ShowGroup& group)
{
    return group.is_live() && !std::ranges::all_of(group.members, &Member::is_paced);
}

} // namespace

Terminal::Terminal(EventLoop& loop, Show& show, const Invocation& invocation, Listener listener)
    : loop_(loop), show_(show), listener_(std::move(listener)),
      shows_progress_(!invocation.quiet && has_terminal()),
      takes_only_quit_(std::ranges::any_of(show.groups(), is_recording))
{
    if (show.is_real_time() && !invocation.manual_clock) {
        struct sigaction current {};
        if (sigaction(SIGTSTP, nullptr, &current) == 0 && current.sa_handler != SIG_IGN)
            loop.on_signal(SIGTSTP, [this] { suspend(); });
        if (isatty(STDIN_FILENO) != 0 && std::ranges::none_of(show.groups(), reads_standard_input))
            keyboard_.emplace();
    }
    if (shows_progress_ || keyboard_)
        loop.every(200ms, [this] { update(); });
    if (keyboard_)
        update();
}

void Terminal::update()
{
    if (!keyboard_ || !keyboard_->claim())
        keys_.reset();
    else if (!keys_)
        keys_ = loop_.on_ready(STDIN_FILENO, ssm::Readiness::readable, [this] { read_keys(); });
    if (shows_progress_)
        show_progress(progress_line(show_, terminal_width()));
}

void Terminal::read_keys()
{
    for (const std::string& key : keyboard_->claim() ? keyboard_->read() : Row()) {
        const auto* const binding = std::ranges::find(bindings, key, &Binding::key);
        if (binding != bindings.end() &&
            (!takes_only_quit_ || binding->request == ssm::UserRequest::stop))
            listener_(binding->request, binding->amount);
    }
    update();
}

// What is live, or follows another process, goes on without it whatever is done here.
void Terminal::suspend()
{
    std::vector<ssm::Group> paused;
    for (const ShowGroup& group : show_.groups()) {
        if (group.handle.state() == ssm::State::running && group.plan.follow.empty() &&
            !group.is_live() && group.is_real_time())
            paused.emplace_back(group.handle).pause();
    }
    show_progress("");
    suspend_process();
    for (ssm::Group& group : paused) {
        if (group.state() == ssm::State::paused)
            group.start();
    }
    update();
}

} // namespace ssmctl
