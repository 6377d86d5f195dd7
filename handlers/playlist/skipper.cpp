// SPDX-License-Identifier: MIT
#include "skipper.h"

namespace ssm::playlist {

void Skipper::pass_over(const Entry& entry, const Error& error)
{
    last_cause_ = entry.place + error.what();
    if (!entry.may_skip)
        throw Error(error.code(), last_cause_);
    if (warned_.insert(entry.path).second)
        context_.warn("skipped " + last_cause_);
    context_.counter("skipped_entries").fetch_add(1, std::memory_order_relaxed);
}

void Skipper::give_up() const
{
    throw Error(ErrorCode::unsupported, "nothing in it can be played: " + last_cause_);
}

void Skipper::remove_skipped(Script& script)
{
    files_ = std::ranges::count_if(script.entries, [](const Entry& entry) {
        return !entry.is_skipped && !entry.path.empty();
    });
    if (files_ == 0 && !last_cause_.empty())
        give_up();

    std::vector<Step> kept;
    for (Step& step : script.steps) {
        if (step.operation == Operation::cue && script.is_plain)
            step.value = std::ssize(kept) / 2 + 1;
        if (step.operation != Operation::data || !script.entries[step.value].is_skipped)
            kept.push_back(std::move(step));
        else if (script.is_plain)
            kept.pop_back(); // Its cue.
    }
    script.steps = std::move(kept);
}

} // namespace ssm::playlist
