// SPDX-License-Identifier: MIT
#include "view.h"

#include "subtitles.h"

#include <ssm/error.h>

#include <fmt/format.h>

#include <algorithm>
#include <utility>

namespace ssm::window {
namespace {

void require(bool succeeded, std::string_view action)
{
    if (!succeeded)
        throw Error(ErrorCode::io, fmt::format("cannot {}: {}", action, SDL_GetError()));
}

bool operator==(SDL_Point a, SDL_Point b) noexcept
{
    return a.x == b.x && a.y == b.y;
}

} // namespace

View::View(Appearance appearance, const Picture& picture)
    : appearance_(std::move(appearance)), picture_(picture)
{
    const SDL_Point size = natural_size();
    const int centre = SDL_WINDOWPOS_CENTERED_DISPLAY(appearance_.monitor);
    SDL_Point corner{centre, centre};
    // Hidden at first, because a renderer may have to make the window anew.
    Uint32 flags = SDL_WINDOW_HIDDEN | SDL_WINDOW_RESIZABLE | SDL_WINDOW_ALLOW_HIGHDPI;
    if (appearance_.position) {
        SDL_Rect monitor{};
        SDL_GetDisplayBounds(appearance_.monitor, &monitor);
        corner = {monitor.x + appearance_.position->x, monitor.y + appearance_.position->y};
        flags |= SDL_WINDOW_BORDERLESS;
    }
    window_.reset(
        SDL_CreateWindow(appearance_.title.c_str(), corner.x, corner.y, size.x, size.y, flags));
    require(window_ != nullptr, "open a window");
    renderer_.reset(
        SDL_CreateRenderer(window(), -1, appearance_.vsync ? SDL_RENDERER_PRESENTVSYNC : 0));
    require(renderer_ != nullptr, "draw in a window");
    make_texture();
    set_fullscreen(appearance_.fullscreen);
    SDL_ShowWindow(window());
    // A GPU's driver compiles shaders at their first use, which would make the first frames late.
    SDL_RenderCopy(renderer_.get(), next_.texture.get(), nullptr, nullptr);
    redraw();
}

SDL_Point View::natural_size() const noexcept
{
    const SDL_Point asked = appearance_.size;
    if (asked.x != 0 && asked.y != 0)
        return asked;
    constexpr int any = 16384;
    SDL_Point room{asked.x != 0 ? asked.x : any, asked.y != 0 ? asked.y : any};
    if (asked.x == 0 && asked.y == 0) {
        SDL_Rect desktop{0, 0, any, any};
        SDL_GetDisplayUsableBounds(appearance_.monitor, &desktop);
        room = {std::min(picture_.shown.x, desktop.w), std::min(picture_.shown.y, desktop.h)};
    }
    const SDL_Rect fitted = fit(picture_.shown, room);
    return {fitted.w, fitted.h};
}

void View::expect(const Picture& picture)
{
    const bool resized = picture.shown != picture_.shown;
    picture_ = picture;
    make_texture();
    if (!resized)
        return;
    const SDL_Point size = natural_size();
    if (windowed_)
        windowed_ = {windowed_->x, windowed_->y, size.x, size.y};
    else
        SDL_SetWindowSize(window(), size.x, size.y);
}

void View::make_texture()
{
    // SDL has one setting for all textures, and each renderer looks at it at another moment.
    SDL_SetYUVConversionMode(picture_.colours);
    const Picture old = std::exchange(next_.picture, picture_);
    if (next_.texture && old.pixels == picture_.pixels && old.stored == picture_.stored &&
        old.colours == picture_.colours)
        return;
    next_.texture.reset(SDL_CreateTexture(renderer_.get(), picture_.pixels,
                                          SDL_TEXTUREACCESS_STREAMING, picture_.stored.x,
                                          picture_.stored.y));
    require(next_.texture != nullptr, "make room for a frame");
}

void View::upload(std::span<const std::byte> frame, Duration time)
{
    make_texture();
    next_.time = time;
    require(SDL_UpdateTexture(next_.texture.get(), nullptr, frame.data(), picture_.pitch) == 0,
            "upload a frame");
}

void View::present()
{
    std::swap(shown_, next_);
    redraw();
}

void View::redraw()
{
    SDL_Renderer* const renderer = renderer_.get();
    SDL_SetRenderDrawColor(renderer, 0, 0, 0, SDL_ALPHA_OPAQUE);
    SDL_RenderClear(renderer);
    if (shown_.texture)
        draw_frame();
    SDL_RenderPresent(renderer);
}

void View::draw_frame()
{
    SDL_Renderer* const renderer = renderer_.get();
    const Picture& picture = shown_.picture;
    const SDL_Rect& part = picture.part;
    SDL_Point room{};
    SDL_GetRendererOutputSize(renderer, &room.x, &room.y);
    const SDL_Rect area = fit(picture.shown, room);
    SDL_SetYUVConversionMode(picture.colours);
    require(SDL_RenderCopy(renderer, shown_.texture.get(), &part, &area) == 0, "draw a frame");

    // Subtitles are laid out on the whole picture, so that they run across a wall of windows.
    const SDL_Rect whole{area.x - part.x * area.w / part.w, area.y - part.y * area.h / part.h,
                         picture.stored.x * area.w / part.w, picture.stored.y * area.h / part.h};
    SDL_RenderSetClipRect(renderer, &area);
    draw_subtitles(appearance_.title, shown_.time, renderer, whole, picture.stored);
    SDL_RenderSetClipRect(renderer, nullptr);
}

void View::place(const SDL_Rect& bounds) noexcept
{
    SDL_SetWindowPosition(window(), bounds.x, bounds.y);
    SDL_SetWindowSize(window(), bounds.w, bounds.h);
}

// SDL only asks the window manager, and a kiosk has none. So the window is moved and sized as well.
void View::set_fullscreen(bool fills) noexcept
{
    if (fills == is_fullscreen())
        return;
    SDL_ShowCursor(fills ? SDL_DISABLE : SDL_ENABLE);
    if (!fills) {
        SDL_SetWindowFullscreen(window(), 0);
        return place(*std::exchange(windowed_, std::nullopt));
    }
    SDL_Rect& old = windowed_.emplace();
    SDL_GetWindowPosition(window(), &old.x, &old.y);
    SDL_GetWindowSize(window(), &old.w, &old.h);
    if (SDL_Rect monitor{};
        SDL_GetDisplayBounds(SDL_GetWindowDisplayIndex(window()), &monitor) == 0)
        place(monitor);
    SDL_SetWindowFullscreen(window(), SDL_WINDOW_FULLSCREEN_DESKTOP);
}

} // namespace ssm::window
