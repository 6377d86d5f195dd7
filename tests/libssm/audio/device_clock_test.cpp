// SPDX-License-Identifier: MIT
#include "audio/device_clock.h"

#include <gmock/gmock.h>

namespace ssm::test {
namespace {

using namespace std::chrono_literals;

/// A card that fetches a millisecond of sound in each millisecond, and more until its FIFO is full.
/// QEMU's HD Audio does that.
struct PrefetchingCard {
    TimePoint start;
    std::int64_t extra_steps;
    std::int64_t fifo_steps;

    [[nodiscard]] std::int64_t pointer(TimePoint now) const
    {
        const std::int64_t steps = (now - start) / 1ms;
        return 48 * (steps + std::min(steps * extra_steps, fifo_steps));
    }
    [[nodiscard]] TimePoint instant_of(std::int64_t frame) const
    {
        return start + frames_to_time(frame, 48000) - fifo_steps * 1ms;
    }
};

/// Reads the card as a device does for two seconds. Returns the worst error once it is locked.
Duration worst_error(const PrefetchingCard& card, TimePoint now)
{
    DeviceClock clock(48000, 0);
    clock.restart(now);
    Duration worst{};
    while (now < card.start + 2s) {
        const TimePoint began = std::max(now, clock.aim().value_or(now));
        const std::int64_t pointer = card.pointer(began);
        now = began + 2us;
        clock.observe({began, now, pointer, pointer, now});
        if (clock.is_locked())
            worst = std::max(
                worst, std::chrono::abs(clock.instant_of(pointer) - card.instant_of(pointer)));
        now = clock.next_visit(now, 40ms, true) + 15us;
    }
    return clock.is_locked() ? worst : Duration::max();
}

TEST(DeviceClock, IsNotMisledByAPointerThatRunsAheadAtTheStart)
{
    const TimePoint started(100s);
    for (const std::int64_t extra_steps : {1, 4})
        for (const std::int64_t fifo_steps : {0, 1, 2, 5, 16, 37})
            for (Duration phase{}; phase < 1ms; phase += 35us) {
                const PrefetchingCard card{started - phase, extra_steps, fifo_steps};
                EXPECT_LT(to_seconds(worst_error(card, started + phase / 3)) * 1e6, 25)
                    << extra_steps << " more steps, up to " << fifo_steps << ", at "
                    << to_string(phase);
            }
}

} // namespace
} // namespace ssm::test
