// SPDX-License-Identifier: MIT
#pragma once

#include "asound.h"

#include <string>
#include <vector>

namespace ssm::alsa {

struct Holder {
    std::string program;
    int pid = 0;

    bool operator==(const Holder&) const = default;
};

/// The processes that have the card at `address` open, or any card if it names none.
std::vector<Holder> find_holders(std::string_view address, snd_pcm_stream_t direction);

} // namespace ssm::alsa
