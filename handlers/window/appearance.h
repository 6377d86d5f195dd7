// SPDX-License-Identifier: MIT
// What the keys of a window ask for.
#pragma once

#include <ssm/endpoint.h>

#include <SDL.h>

#include <array>
#include <optional>
#include <string>

namespace ssm::window {

/// The part of a picture that a window shows.
class Crop {
public:
    Crop() = default;
    /// Reads `WxH+X+Y` or `W:H:X:Y`, each in pixels or per cent. Throws invalid_argument.
    explicit Crop(std::string text);

    /// Throws invalid_argument unless it lies within a picture of that size.
    [[nodiscard]] SDL_Rect within(SDL_Point size) const;

private:
    struct Length {
        double value;
        bool is_percentage;
    };

    std::string text_;
    std::array<Length, 4> lengths_{{{100, true}, {100, true}, {0, true}, {0, true}}};
};

struct Appearance {
    std::string title;
    /// A side that is 0 follows from the picture.
    SDL_Point size;
    /// From the monitor's top left corner; empty for its middle.
    std::optional<SDL_Point> position;
    Crop crop;
    /// SDL's number for it.
    int monitor = 0;
    bool fullscreen;
    bool vsync;
};

std::string title_in(const Options& keys);
/// On the Display's thread. Throws invalid_argument, or not_found for a monitor that is not there.
Appearance appearance_of(const Options& keys);

} // namespace ssm::window
