// SPDX-License-Identifier: MIT
#include <ssm/text.h>

#include <algorithm>
#include <numeric>

namespace ssm {
namespace {

/// How many letters have to be added, left out, changed or swapped with their neighbours.
std::size_t edit_distance(std::string_view from, std::string_view to)
{
    std::vector<std::size_t> older(to.size() + 1);
    std::vector<std::size_t> last(to.size() + 1);
    std::vector<std::size_t> row(to.size() + 1);
    std::iota(row.begin(), row.end(), 0);
    for (std::size_t i = 1; i <= from.size(); ++i) {
        older.swap(last);
        last.swap(row);
        row[0] = i;
        for (std::size_t j = 1; j <= to.size(); ++j) {
            const std::size_t change = from[i - 1] == to[j - 1] ? 0 : 1;
            row[j] = std::min({last[j] + 1, row[j - 1] + 1, last[j - 1] + change});
            if (i > 1 && j > 1 && from[i - 1] == to[j - 2] && from[i - 2] == to[j - 1])
                row[j] = std::min(row[j], older[j - 2] + 1);
        }
    }
    return row.back();
}

} // namespace

std::string spelling_hint(std::string_view typed, const std::vector<std::string>& known)
{
    constexpr std::size_t longest_word = 64;
    constexpr std::size_t shortest_abbreviation = 3;
    if (typed.empty() || typed.size() > longest_word)
        return {};
    const std::string word = lower_case(typed);
    std::size_t least = (word.size() + 1) / 4 + 1;
    const std::string* best = nullptr;
    for (const std::string& each : known) {
        std::size_t distance = edit_distance(word, lower_case(each));
        if (word.size() >= shortest_abbreviation && each.starts_with(word))
            distance = std::min<std::size_t>(distance, 1);
        if (distance < least) {
            least = distance;
            best = &each;
        }
    }
    return best != nullptr ? " (did you mean '" + *best + "'?)" : "";
}

} // namespace ssm
