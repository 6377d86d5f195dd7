// SPDX-License-Identifier: MIT
#include "plan.h"

namespace ssmctl {

ssm::Error locate(const ssm::Error& error, const std::string& place, const std::vector<Clue>& clues)
{
    const std::string_view message = error.what();
    const auto has = [&](const std::string& text) { return message.find(text) != message.npos; };
    const std::string* best = &place;
    std::pair<bool, std::size_t> best_fit{};
    for (const Clue& clue : clues) {
        const bool is_forced =
            clue.location.starts_with("file:") && !clue.location.starts_with("file://");
        const std::string label = clue.location.substr(is_forced ? 5 : 0);
        const bool names_it =
            label.empty() || message.starts_with(label + ":") || has("'" + label + "'");
        const bool names_key =
            !clue.key.empty() && (has("'" + clue.key + "'") || has(" " + clue.key + "=") ||
                                  has(": " + clue.key + " is "));
        const std::pair fit{names_key, label.size()};
        if (names_it && (names_key || clue.key.empty()) && fit > best_fit) {
            best = &clue.place;
            best_fit = fit;
        }
    }
    return best->empty() ? error : ssm::Error(error.code(), *best + ": " + error.what());
}

} // namespace ssmctl
