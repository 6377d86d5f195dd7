// SPDX-License-Identifier: MIT
// Video formats in SDL's terms.
#pragma once

#include "appearance.h"

#include <ssm/format.h>

#include <SDL.h>

namespace ssm::window {

struct Picture {
    Uint32 pixels = SDL_PIXELFORMAT_UNKNOWN;
    SDL_YUV_CONVERSION_MODE colours = SDL_YUV_CONVERSION_AUTOMATIC;
    SDL_Point stored{};
    /// The part of it that is shown, and the size of that in square pixels.
    SDL_Rect part{};
    SDL_Point shown{};
    int pitch = 0;
    std::size_t bytes = 0;
};

/// `offered` if SDL draws it as it is, otherwise what to convert it to.
Format nearest_drawable(const Format& offered);

/// Throws unsupported unless SDL draws `format` as it is, and what `crop` throws.
Picture picture_of(const Format& format, const Crop& crop);

/// The largest rectangle of `shape`'s proportions in the middle of `room`.
SDL_Rect fit(SDL_Point shape, SDL_Point room) noexcept;

} // namespace ssm::window
