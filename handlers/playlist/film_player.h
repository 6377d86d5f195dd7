// SPDX-License-Identifier: MIT
#pragma once

#include "film_catalogue.h"

namespace ssm::playlist {

/// A source that plays `script` with all its tracks. It decodes them itself, since entries differ
/// in their codecs, and only decoded sound can be joined to the frame. It ignores wait and post.
std::unique_ptr<Source> make_film_player(const HandlerArgs& args, Script script,
                                         const Format& sound, std::int64_t laps);

} // namespace ssm::playlist
