// SPDX-License-Identifier: MIT
#pragma once

#include "appearance.h"
#include "picture.h"

#include <ssm/time.h>

#include <memory>

namespace ssm::window {

/// One window on the screen. Only for the Display's thread; its calls throw io.
class View {
public:
    View(Appearance appearance, const Picture& picture);

    [[nodiscard]] SDL_Window* window() const noexcept { return window_.get(); }

    /// The frames to come are like `picture`. The one on show stays.
    void expect(const Picture& picture);
    /// Takes the next frame, and leaves the one on show alone.
    void upload(std::span<const std::byte> frame, Duration time);
    /// Shows the frame that was uploaded last.
    void present();
    void redraw();
    [[nodiscard]] bool is_fullscreen() const noexcept { return windowed_.has_value(); }
    void set_fullscreen(bool fills) noexcept;

private:
    struct Destroy {
        void operator()(SDL_Window* window) const noexcept { SDL_DestroyWindow(window); }
        void operator()(SDL_Renderer* renderer) const noexcept { SDL_DestroyRenderer(renderer); }
        void operator()(SDL_Texture* texture) const noexcept { SDL_DestroyTexture(texture); }
    };
    struct Frame {
        std::unique_ptr<SDL_Texture, Destroy> texture;
        Picture picture;
        Duration time{};
    };

    [[nodiscard]] SDL_Point natural_size() const noexcept;
    void place(const SDL_Rect& bounds) noexcept;
    void make_texture();
    void draw_frame();

    Appearance appearance_;
    Picture picture_;
    std::unique_ptr<SDL_Window, Destroy> window_;
    std::unique_ptr<SDL_Renderer, Destroy> renderer_;
    /// Its place before it filled the screen, for as long as it does.
    std::optional<SDL_Rect> windowed_;
    Frame shown_;
    Frame next_;
};

} // namespace ssm::window
