// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/time.h>

#include <algorithm>
#include <map>

namespace ssm {

/// The times at which pause cues hold a stream back.
class StopPoints {
public:
    /// Nothing from this time on may be played.
    [[nodiscard]] Duration limit() const noexcept
    {
        Duration limit = reached_;
        for (const auto& [cue, time] : stops_)
            limit = std::min(limit, time);
        return limit;
    }

    void set(const void* cue, Duration time) { stops_[cue] = time; }
    void remove(const void* cue) { stops_.erase(cue); }
    /// The same, but it holds until lift(), so that nothing is played before the pause takes
    /// effect.
    void reach(const void* cue)
    {
        if (const auto stop = stops_.extract(cue))
            reached_ = std::min(reached_, stop.mapped());
    }
    void lift() noexcept { reached_ = Duration::max(); }

    /// Takes on the stops of a stream whose time is `ahead` of this one's.
    void copy(const StopPoints& other, Duration ahead)
    {
        for (const auto& [cue, time] : other.stops_)
            set(cue, time - ahead);
    }

private:
    std::map<const void*, Duration> stops_;
    Duration reached_ = Duration::max();
};

} // namespace ssm
