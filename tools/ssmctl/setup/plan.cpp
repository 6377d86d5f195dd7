// SPDX-License-Identifier: MIT
#include "setup/plan.h"

namespace ssmctl {

std::string label_of(const std::string& location)
{
    const bool is_forced = location.starts_with("file:") && !location.starts_with("file://");
    return location.substr(is_forced ? 5 : 0);
}

ssm::Error locate(const ssm::Error& error, const std::string& place,
                  const std::vector<KeyPlace>& key_places)
{
    const std::string_view message = error.what();
    const auto has = [&](const std::string& text) { return message.find(text) != message.npos; };
    const std::string* best = &place;
    std::pair<bool, std::size_t> best_fit{};
    for (const KeyPlace& candidate : key_places) {
        const std::string label = label_of(candidate.location);
        const bool names_it =
            label.empty() || message.starts_with(label + ":") || has("'" + label + "'");
        const bool names_key = !candidate.key.empty() &&
                               (has("'" + candidate.key + "'") || has(" " + candidate.key + "=") ||
                                has(": " + candidate.key + " is "));
        const std::pair fit{names_key, label.size()};
        if (names_it && (names_key || candidate.key.empty()) && fit > best_fit) {
            best = &candidate.place;
            best_fit = fit;
        }
    }
    return best->empty() ? error : ssm::Error(error.code(), *best + ": " + error.what());
}

} // namespace ssmctl
