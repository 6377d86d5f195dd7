// SPDX-License-Identifier: MIT
#include "stream/arrival_clock.h"

#include <utility>

namespace ssm {

void ArrivalClock::start(TimePoint instant, Duration time) noexcept
{
    line_ = {time, instant, rate_};
    first_.reset();
    lead_.reset();
    is_fitting_ = false;
}

void ArrivalClock::observe(TimePoint now, Duration time) noexcept
{
    using namespace std::chrono_literals;
    // Players begin with a burst, which says nothing of their pace.
    constexpr Duration burst = 500ms;
    constexpr Duration first_fit = 1s;
    // A writer that has been held up for this long has not kept its own pace.
    constexpr Duration longest_silence = 3s;
    // An error is taken out over this time, at a change of pitch that cannot be heard.
    constexpr double correction_seconds = 4;
    constexpr double max_correction = 0.002;

    if (now - std::exchange(last_, now) > longest_silence)
        interrupt(now);
    first_ = first_.value_or(now);
    if (now < *first_ + burst)
        return;
    if (!std::exchange(is_fitting_, true))
        estimator_.restart(now, time);
    estimator_.observe(now, time, 2ms);
    if (now < *first_ + burst + first_fit)
        return;

    const Duration lead = estimator_.reading().at(now) - line_.at(now);
    lead_ = lead_.value_or(lead);
    const double correction = to_seconds(lead - *lead_) / correction_seconds;
    rate_ = std::clamp(estimator_.reading().rate, 1 - max_drift, 1 + max_drift);
    line_ = {line_.at(now), now, rate_ + std::clamp(correction, -max_correction, max_correction)};
}

} // namespace ssm
