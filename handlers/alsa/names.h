// SPDX-License-Identifier: MIT
// What a PCM is called, however its address is written.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace ssm::alsa {

/// One spelling for the usual ways to write an address.
std::string usual_spelling(const std::string& address);

/// For HandlerInfo::lasting_names. `cards` is /sys/class/sound.
///
/// Both a card's number and its ID depend on the order in which cards appear. So a card goes by its
/// model and serial number, and by its port too if another has the same of both.
std::vector<std::string> lasting_names(const std::string& address,
                                       const std::filesystem::path& cards);

} // namespace ssm::alsa
