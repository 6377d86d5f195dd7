// SPDX-License-Identifier: MIT
#include "audio/device_clock.h"

#include <gmock/gmock.h>

#include <random>

namespace ssm::test {
namespace {

using namespace std::chrono_literals;

/// A card that fetches a millisecond of sound in each millisecond, and more until its FIFO is full.
/// QEMU's HD Audio does that.
struct PrefetchingCard {
    TimePoint start;
    /// Milliseconds that it gains by fetching five at a time, and then two at a time.
    std::int64_t fast;
    std::int64_t slow;

    [[nodiscard]] std::int64_t pointer(TimePoint now) const
    {
        const std::int64_t steps = (now - start) / 1ms;
        return 48 * (steps + std::min(4 * steps, fast) +
                     std::clamp<std::int64_t>(steps - fast / 4, 0, slow));
    }
    [[nodiscard]] TimePoint instant_of(std::int64_t frame) const
    {
        return start + frames_to_time(frame, 48000) - (fast + slow) * 1ms;
    }
};

/// Reads the card as a device does for two seconds. Returns the worst error once it is locked.
Duration worst_error(const PrefetchingCard& card, TimePoint now, std::minstd_rand& random)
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
        // Other cards on the loop delay a visit now and then.
        now = clock.next_visit(now, 40ms, true) + 15us + random() % 30 * 1us;
        if (random() % 25 == 0)
            now += random() % 600 * 1us;
    }
    return clock.is_locked() ? worst : Duration::max();
}

TEST(DeviceClock, IsNotMisledByAPointerThatRunsAheadAtTheStart)
{
    const TimePoint started(100s);
    std::minstd_rand random(1);
    for (const std::int64_t fast : {0, 4, 12, 32})
        for (const std::int64_t slow : {0, 1, 2, 5, 16})
            for (Duration phase{}; phase < 1ms; phase += 35us) {
                const PrefetchingCard card{started - phase, fast, slow};
                EXPECT_LT(to_seconds(worst_error(card, started + phase / 3, random)) * 1e6, 50)
                    << fast << " + " << slow << " ms ahead, at " << to_string(phase);
            }
}

} // namespace
} // namespace ssm::test
