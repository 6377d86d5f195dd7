// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/plugin.h>

namespace ssm::pipewire {

std::unique_ptr<Source> make_source(const HandlerArgs& args);
std::unique_ptr<AudioDevice> make_playback(const HandlerArgs& args);

} // namespace ssm::pipewire
