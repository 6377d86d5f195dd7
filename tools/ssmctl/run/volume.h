// SPDX-License-Identifier: MIT
// Volume and muting, as requests and cues ask for them.
#pragma once

#include "run/show.h"

namespace ssmctl {

/// `path` is as for find_targets(). Throws as that, and unsupported if there is no sound to change.
void change_volume(const std::vector<ShowGroup*>& groups, const VolumeChange& change,
                   const std::string& path);

/// Throws invalid_argument if a cue could not make `change` at its time.
void check_volume_change(ShowGroup& group, const VolumeChange& change);

/// For a cue, on any thread. Throws not_found if its target has been removed.
void change_volume_now(ShowGroup& group, const VolumeChange& change);

/// For keys. These change only what is heard, not files, and keep the targets' balance. They throw
/// if there is no sound.
void step_volume(const std::vector<ShowGroup*>& groups, bool up);
void toggle_mute(const std::vector<ShowGroup*>& groups);

} // namespace ssmctl
