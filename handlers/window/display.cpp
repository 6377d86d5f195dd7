// SPDX-License-Identifier: MIT
#include "display.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <sys/prctl.h>

#include <csignal>
#include <cstdlib>

// Last, because of Xlib's macros.
#include <SDL_syswm.h>

namespace ssm::window {
namespace {

std::mutex users_mutex;
Display* the_display = nullptr;
std::size_t users = 0;

std::string variable(const char* name)
{
    const char* const value = std::getenv(name);
    return value != nullptr ? value : "";
}

// Left to itself, SDL settles for a driver that draws nowhere. SDL_VIDEODRIVER overrides this list.
void start_sdl()
{
    std::vector<std::string_view> drivers;
    std::vector<std::string> tried;
    for (const auto& [name, driver] :
         {std::pair{"DISPLAY", "x11"}, {"WAYLAND_DISPLAY", "wayland"}}) {
        if (const std::string value = variable(name); !value.empty()) {
            drivers.emplace_back(driver);
            tried.push_back(fmt::format("{}={}", name, value));
        }
    }
    if (drivers.empty())
        drivers.emplace_back("kmsdrm");
    const std::string forced = variable("SDL_VIDEODRIVER");
    if (!forced.empty())
        tried = {"SDL_VIDEODRIVER=" + forced};
    const std::string list = forced.empty() ? fmt::to_string(fmt::join(drivers, ",")) : forced;

    SDL_SetHintWithPriority(SDL_HINT_VIDEODRIVER, list.c_str(), SDL_HINT_OVERRIDE);
    SDL_SetHint(SDL_HINT_NO_SIGNAL_HANDLERS, "1");
    SDL_SetHint(SDL_HINT_RENDER_SCALE_QUALITY, "linear");
    SDL_SetHint(SDL_HINT_VIDEO_X11_NET_WM_BYPASS_COMPOSITOR, "0");
    if (SDL_InitSubSystem(SDL_INIT_VIDEO) == 0)
        return SDL_StopTextInput();
    throw Error(
        ErrorCode::not_found,
        tried.empty()
            ? "there is no display: neither DISPLAY nor WAYLAND_DISPLAY is set, and no "
              "console is free"
            : fmt::format("there is no display that lets it in at {}", fmt::join(tried, " or ")));
}

int connection_of([[maybe_unused]] SDL_Window* window)
{
#ifdef SDL_VIDEO_DRIVER_X11
    SDL_SysWMinfo info{};
    SDL_VERSION(&info.version);
    if (SDL_GetWindowWMInfo(window, &info) == SDL_TRUE && info.subsystem == SDL_SYSWM_X11)
        return ConnectionNumber(info.info.x11.display);
#endif
    return -1;
}

} // namespace

Display::Use Display::use()
{
    const std::lock_guard lock(users_mutex);
    if (users == 0) {
        auto* const display = new Display;
        try {
            display->call(start_sdl);
        } catch (...) {
            delete display;
            throw;
        }
        the_display = display;
    }
    ++users;
    return Use(the_display);
}

void Display::Release::operator()(Display* display) const noexcept
{
    const std::lock_guard lock(users_mutex);
    if (--users == 0)
        delete display;
}

Display::Display() : thread_([this] { run(); }) {}

Display::~Display()
{
    call([this] {
        SDL_Quit();
        quit_ = true;
    });
    thread_.join();
}

void Display::call(const std::function<void()>& job)
{
    Call call{job};
    std::unique_lock lock(mutex_);
    calls_.push_back(&call);
    ring();
    answered_.wait(lock, [&] { return call.done; });
    if (call.failure)
        std::rethrow_exception(call.failure);
}

void Display::add(Client& client, SDL_Window* window)
{
    windows_.push_back({&client, SDL_GetWindowID(window)});
    connection_ = connection_of(window);
}

void Display::remove(Client& client) noexcept
{
    std::erase_if(windows_, [&](const OpenWindow& open) { return open.client == &client; });
}

void Display::run()
{
    sigset_t signals;
    sigfillset(&signals);
    pthread_sigmask(SIG_BLOCK, &signals, nullptr);
    prctl(PR_SET_NAME, "ssm-window");
    while (!quit_) {
        sleep();
        bell_.clear();
        for (const OpenWindow& open : windows_)
            open.client->serve();
        run_jobs();
        // Last, because any call may have read events from the connection into Xlib's queue.
        if (!windows_.empty())
            dispatch_events();
    }
}

void Display::run_jobs()
{
    const std::lock_guard lock(mutex_);
    for (Call* call : std::exchange(calls_, {})) {
        try {
            call->job();
        } catch (...) {
            call->failure = std::current_exception();
        }
        call->done = true;
        answered_.notify_all();
    }
}

void Display::dispatch_events()
{
    // SDL_PollEvent() would stop short of what comes in while these are handled.
    const auto next = [](SDL_Event& event) {
        SDL_PumpEvents();
        return SDL_PeepEvents(&event, 1, SDL_GETEVENT, SDL_FIRSTEVENT, SDL_LASTEVENT) > 0;
    };
    for (SDL_Event event; next(event);) {
        Uint32 window = event.type == SDL_WINDOWEVENT ? event.window.windowID : 0;
        // With no window manager a key may come though no window has been given the focus.
        if (event.type == SDL_KEYDOWN)
            window = event.key.windowID != 0 ? event.key.windowID : windows_.front().window;
        for (const OpenWindow& open : windows_) {
            if (open.window == window)
                open.client->handle(event);
        }
    }
}

// With SDL_WaitEvent(), a data loop would have to talk to the display server to wake this thread.
void Display::sleep() const noexcept
{
    constexpr std::chrono::milliseconds key_interval{30};
    if (windows_.empty())
        bell_.wait(-1, Readiness::readable);
    else
        bell_.wait(connection_, Readiness::readable,
                   connection_ < 0 ? std::optional<Duration>(key_interval) : std::nullopt);
}

} // namespace ssm::window
