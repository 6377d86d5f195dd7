// SPDX-License-Identifier: MIT
#include "display.h"
#include "subtitles.h"
#include "view.h"

#include <ssm/plugin.h>
#include <ssm/text.h>

#include <fmt/format.h>

#include <sys/eventfd.h>

namespace ssm::window {
namespace {

using namespace std::chrono_literals;

/// The keys that mpv has for the same. SDL names a key by what it gives without Shift.
std::optional<std::pair<UserRequest, Duration>> request_of(const SDL_Keysym& key)
{
    const bool shifted = (key.mod & KMOD_SHIFT) != 0;
    switch (key.sym) {
    case SDLK_SPACE:
    case SDLK_p:
        return {{UserRequest::toggle, {}}};
    case SDLK_PERIOD:
    case SDLK_KP_PERIOD:
        return {{shifted ? UserRequest::next : UserRequest::step, {}}};
    case SDLK_LEFT:
        return {{UserRequest::seek, -10s}};
    case SDLK_RIGHT:
        return {{UserRequest::seek, 10s}};
    case SDLK_DOWN:
        return {{UserRequest::seek, -60s}};
    case SDLK_UP:
        return {{UserRequest::seek, 60s}};
    case SDLK_9:
    case SDLK_KP_DIVIDE:
        return {{UserRequest::volume_down, {}}};
    case SDLK_0:
    case SDLK_KP_MULTIPLY:
        return {{UserRequest::volume_up, {}}};
    case SDLK_m:
        return {{UserRequest::mute, {}}};
    case SDLK_COMMA:
        return shifted ? std::optional(std::pair{UserRequest::previous, Duration{}}) : std::nullopt;
    case SDLK_LESS:
        return {{shifted ? UserRequest::next : UserRequest::previous, {}}};
    case SDLK_RETURN:
        return {{UserRequest::next, {}}};
    case SDLK_q:
        return {{UserRequest::stop, {}}};
    default:
        return {};
    }
}

void pass_on(const SDL_KeyboardEvent& key, Context& context)
{
    const auto request = request_of(key.keysym);
    if (!request || (key.keysym.mod & (KMOD_CTRL | KMOD_LALT | KMOD_GUI)) != 0)
        return;
    const bool toggles =
        request->first == UserRequest::toggle || request->first == UserRequest::mute;
    if (key.repeat == 0 || !toggles)
        context.post_request(request->first, request->second);
}

/// The data loop never waits for the display: it leaves orders, which the display's thread clears.
class Window final : public Target, private Display::Client {
public:
    explicit Window(const HandlerArgs& args) : context_(args.context), display_(Display::use())
    {
        display_->call([&] { appearance_ = appearance_of(args.options); });
    }

    ~Window() override
    {
        display_->call([this] {
            display_->remove(*this);
            view_.reset();
        });
    }

    Format accept(const Format& offered) override { return nearest_drawable(offered); }
    void configure(const Protocol& agreed) override
    {
        picture_ = picture_of(agreed.format, appearance_.crop);
    }

    void prepare() override
    {
        display_->call([this] {
            serve();
            orders_ = 0;
            frame_.resize(picture_.bytes);
            if (view_)
                return view_->expect(picture_);
            view_ = std::make_unique<View>(appearance_, picture_);
            display_->add(*this, view_->window());
        });
    }

    void preview(const Buffer& buffer) override
    {
        // While the last frame is on its way there is no room for this one, and consume() sends it.
        staged_ = (orders_ & upload) == 0;
        if (staged_)
            stage(buffer);
    }

    ConsumeResult consume(const Buffer& buffer) override
    {
        if (is_busy())
            return ConsumeResult::wait;
        if (!staged_) {
            stage(buffer);
            if (is_busy())
                return ConsumeResult::wait;
        }
        staged_ = false;
        order(present);
        return ConsumeResult::done;
    }

    bool draining() override { return is_busy(); }

private:
    /// `present` is given only when no other order stands, so it is always the older of two.
    enum Order : unsigned { upload = 1, present = 2, tell_when_idle = 4, failed = 8 };

    void stage(const Buffer& buffer)
    {
        if (buffer.data.size() < frame_.size()) {
            throw Error(ErrorCode::io, fmt::format("a frame has {} bytes, but its format takes {}",
                                                   buffer.data.size(), frame_.size()));
        }
        std::copy_n(buffer.data.begin(), frame_.size(), frame_.begin());
        frame_time_ = buffer.time;
        staged_ = true;
        order(upload);
    }

    void order(Order order) noexcept
    {
        orders_ |= order;
        display_->ring();
    }

    /// If so, the handler is woken when that may have changed.
    bool is_busy()
    {
        if ((orders_ & failed) != 0)
            std::rethrow_exception(failure_);
        if ((orders_ & (upload | present)) == 0)
            return false;
        // Unlike Context::wake(), a descriptor keeps simulated time from running on meanwhile.
        eventfd_t count = 0;
        eventfd_read(idle_.get(), &count);
        if ((orders_.fetch_or(tell_when_idle) & (upload | present)) == 0)
            return false;
        context_.watch(idle_.get(), Readiness::readable);
        return true;
    }

    // On the display's thread:

    template <typename Action>
    void attempt(Action action) noexcept
    {
        try {
            if ((orders_ & failed) == 0)
                action();
        } catch (...) {
            failure_ = std::current_exception();
            orders_ |= failed;
        }
    }

    void serve() noexcept override
    {
        const unsigned orders = orders_ & (upload | present);
        if (orders == 0)
            return;
        if ((orders & present) != 0)
            attempt([&] { view_->present(); });
        if ((orders & upload) != 0)
            attempt([&] { view_->upload(frame_, frame_time_); });
        if ((orders_.fetch_and(~(orders | tell_when_idle)) & tell_when_idle) != 0)
            eventfd_write(idle_.get(), 1);
    }

    void handle(const SDL_Event& event) noexcept override
    {
        if (event.type == SDL_KEYDOWN) {
            pass_on(event.key, context_);
            if (event.key.keysym.sym == SDLK_f && event.key.repeat == 0)
                view_->set_fullscreen(!view_->is_fullscreen());
            else if (event.key.keysym.sym == SDLK_ESCAPE)
                view_->set_fullscreen(false);
        } else if (event.window.event == SDL_WINDOWEVENT_CLOSE) {
            context_.post_request(UserRequest::stop, {});
        } else if (event.window.event == SDL_WINDOWEVENT_EXPOSED ||
                   event.window.event == SDL_WINDOWEVENT_SIZE_CHANGED) {
            attempt([&] { view_->redraw(); });
        }
    }

    Context& context_;
    Appearance appearance_;
    Picture picture_;
    bool staged_ = false;

    std::atomic<unsigned> orders_{0};
    /// The display's while an upload is ordered.
    std::vector<std::byte> frame_;
    Duration frame_time_{};
    std::exception_ptr failure_;
    UniqueFd idle_ = make_eventfd();

    Display::Use display_;
    std::unique_ptr<View> view_;
};

std::unique_ptr<Target> make_target(const HandlerArgs& args)
{
    if (lower_case(args.address) == "subtitles")
        return make_subtitles(args);
    if (!args.address.empty()) {
        throw Error(ErrorCode::invalid_argument,
                    "it takes no address but 'subtitles'; DISPLAY names the display");
    }
    return std::make_unique<Window>(args);
}

HandlerInfo describe()
{
    return {.name = "window",
            .summary = "Shows video in a window; window:subtitles draws captions in it",
            .options = {{"title", "of the window (ssm)"},
                        {"width", "of the window (the picture's)"},
                        {"height", "of the window (the picture's)"},
                        {"fullscreen", "true fills the screen, as the f key does (false)"},
                        {"display", "which monitor: its name, such as HDMI-1, or number (0)"},
                        {"screen", "the same, counted from 1"},
                        {"position", "X,Y on the monitor, with no border (its middle)"},
                        {"crop", "the part to show: WxH+X+Y, in pixels or % (all)"},
                        {"vsync", "false shows frames without waiting for the monitor (true)"}},
            .protocols = {{.format = {.type = MediaType::video},
                           .can_lead = true,
                           .can_follow = true,
                           .paced = true,
                           // Anything finer than a monitor's refresh would only raise pulses.
                           .tolerance = 20ms,
                           .max_delay = 50ms,
                           .max_drops = 4},
                          {.format = {.type = MediaType::text}, .blocking = true}},
            .target = make_target};
}

} // namespace
} // namespace ssm::window

SSM_PLUGIN(ssm::window::describe);
