// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/plugin.h>

#include <SDL.h>

#include <memory>

namespace ssm::window {

/// A target for captions, which the windows with its title draw over their frames.
std::unique_ptr<Target> make_subtitles(const HandlerArgs& args);

/// On the Display's thread: draws what windows with that title show at `time`. `whole` is where
/// the uncropped picture lies, which is `stored` pixels in size.
void draw_subtitles(const std::string& title, Duration time, SDL_Renderer* renderer,
                    const SDL_Rect& whole, SDL_Point stored);

} // namespace ssm::window
