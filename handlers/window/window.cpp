// SPDX-License-Identifier: MIT
#include "display.h"
#include "view.h"

#include <ssm/plugin.h>

#include <fmt/format.h>

#include <sys/eventfd.h>

namespace ssm::window {
namespace {

using namespace std::chrono_literals;

void pass_on(const SDL_KeyboardEvent& key, Context& context)
{
    using namespace std::chrono_literals;
    if ((key.keysym.mod & (KMOD_CTRL | KMOD_LALT | KMOD_GUI)) != 0)
        return;
    switch (key.keysym.sym) {
    case SDLK_SPACE:
        if (key.repeat == 0)
            context.post_request(UserRequest::toggle, {});
        return;
    case SDLK_PERIOD:
    case SDLK_KP_PERIOD:
        return context.post_request(UserRequest::step, {});
    case SDLK_LEFT:
        return context.post_request(UserRequest::seek, -10s);
    case SDLK_RIGHT:
        return context.post_request(UserRequest::seek, 10s);
    case SDLK_DOWN:
        return context.post_request(UserRequest::seek, -60s);
    case SDLK_UP:
        return context.post_request(UserRequest::seek, 60s);
    case SDLK_q:
        return context.post_request(UserRequest::stop, {});
    default:
        return;
    }
}

Appearance appearance_of(const HandlerArgs& args)
{
    if (!args.address.empty())
        throw Error(ErrorCode::invalid_argument, "it takes no address; DISPLAY names the display");
    const Options& options = args.options;
    const auto side = [&](const char* key) {
        return static_cast<int>(options.integer(key, 1, 16384).value_or(0));
    };
    return {.title = options.text("title").value_or("ssm"),
            .size = {side("width"), side("height")},
            .screen = static_cast<int>(options.integer("screen", 1, 64).value_or(1)) - 1,
            .fullscreen = options.flag("fullscreen").value_or(false),
            .vsync = options.flag("vsync").value_or(true)};
}

/// The data loop never waits for the display: it leaves orders, which the display's thread clears.
class Window final : public Target, private Display::Client {
public:
    explicit Window(const HandlerArgs& args)
        : context_(args.context), appearance_(appearance_of(args)), display_(Display::use())
    {
        int screens = 0;
        display_->call([&] { screens = SDL_GetNumVideoDisplays(); });
        if (appearance_.screen >= screens) {
            throw Error(ErrorCode::not_found,
                        fmt::format("there is no screen {}; the display has {}",
                                    appearance_.screen + 1, screens));
        }
    }

    ~Window() override
    {
        display_->call([this] {
            display_->remove(*this);
            view_.reset();
        });
    }

    Format accept(const Format& offered) override { return nearest_drawable(offered); }
    void configure(const Protocol& agreed) override { picture_ = picture_of(agreed.format); }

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
            attempt([&] { view_->upload(frame_); });
        if ((orders_.fetch_and(~(orders | tell_when_idle)) & tell_when_idle) != 0)
            eventfd_write(idle_.get(), 1);
    }

    void handle(const SDL_Event& event) noexcept override
    {
        if (event.type == SDL_KEYDOWN) {
            pass_on(event.key, context_);
            if (event.key.keysym.sym == SDLK_f && event.key.repeat == 0)
                view_->toggle_fullscreen();
        } else if (event.window.event == SDL_WINDOWEVENT_CLOSE) {
            context_.post_request(UserRequest::stop, {});
        } else if (event.window.event == SDL_WINDOWEVENT_EXPOSED ||
                   event.window.event == SDL_WINDOWEVENT_SIZE_CHANGED) {
            attempt([&] { view_->redraw(); });
        }
    }

    Context& context_;
    const Appearance appearance_;
    Picture picture_;
    bool staged_ = false;

    std::atomic<unsigned> orders_{0};
    /// The display's while an upload is ordered.
    std::vector<std::byte> frame_;
    std::exception_ptr failure_;
    UniqueFd idle_ = make_eventfd();

    Display::Use display_;
    std::unique_ptr<View> view_;
};

HandlerInfo describe()
{
    return {.name = "window",
            .summary = "Shows video in a window; space pauses, arrows seek, . steps, q quits",
            .options = {{"title", "of the window (ssm)"},
                        {"width", "of the window (the picture's)"},
                        {"height", "of the window (the picture's)"},
                        {"fullscreen", "true fills the screen, as the f key does (false)"},
                        {"screen", "which monitor, from 1 (1)"},
                        {"vsync", "false shows frames without waiting for the monitor (true)"}},
            .protocols = {{.format = {.type = MediaType::video},
                           .can_lead = true,
                           .can_follow = true,
                           .paced = true,
                           // Anything finer than a monitor's refresh would only raise pulses.
                           .tolerance = 20ms,
                           .max_delay = 50ms,
                           .max_drops = 4}},
            .target = make<Window>};
}

} // namespace
} // namespace ssm::window

SSM_PLUGIN(ssm::window::describe);
