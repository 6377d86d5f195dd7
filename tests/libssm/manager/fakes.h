// SPDX-License-Identifier: MIT
// Handlers that a test scripts, and a manager that has them.
#pragma once

#include "support/expect_error.h"
#include "support/provider.h"

#include <ssm/ssm.h>

#include <mutex>

namespace ssm::test {

using namespace std::chrono_literals;

/// `count:` gives mono s32 whose samples are their own frame numbers, counted from 1.
struct CountScript {
    std::uint32_t rate = 8000;
    std::optional<std::int64_t> frames = 8000;
    /// Runs first in each fill; a result is returned in place of filling.
    std::function<std::optional<FillResult>(WritableBuffer&, Context&)> before_fill{};
    std::function<void(Protocol&)> adjust{};
    std::function<void()> interrupt{};

    /// With `owner = source`, the memory that it lends.
    std::vector<std::int32_t> lendable{};
    std::atomic<int> lent{0};
};

/// `probe:` records what it is given.
struct ProbeScript {
    std::function<ConsumeResult(const Buffer&, Context&)> consume{};
    std::function<void(Protocol&)> adjust{};
    std::vector<std::byte> suppliable{};

    std::vector<std::int32_t> samples{};
    std::vector<const std::byte*> addresses{};
    std::vector<std::pair<Duration, TimePoint>> times{};
    std::vector<Pulse> pulses{};
    /// prepare, flush, finish, discard and close, in the order called.
    std::vector<std::string> calls{};
};

/// `tape:` is a card of 8000 Hz with 100 ms of buffer and 20 ms of latency.
struct TapeScript {
    bool frozen = false;
    /// What it gives as the instant of each status.
    std::optional<TimePoint> false_instant{};
    std::optional<std::int64_t> false_delay{};
    /// Every frame that has been heard, up to the last stop.
    std::vector<std::int32_t> heard{};
    int starts = 0;

    /// Without the silence.
    [[nodiscard]] std::vector<std::int32_t> sound() const;
};

/// first, first + 1, ... last.
std::vector<std::int32_t> run_of(std::int32_t first, std::int32_t last);

/// A manager with the fakes. Each endpoint's address picks its script.
class Rig {
public:
    enum Time { manual, real };
    explicit Rig(Time kind = manual, ManagerOptions options = {});

    /// Records the implicit events.
    StreamOptions watched(StreamOptions options = {});
    [[nodiscard]] std::vector<EventType> event_types() const;

    std::map<std::string, CountScript> counts;
    std::map<std::string, ProbeScript> probes;
    std::map<std::string, TapeScript> tapes;
    std::vector<Event> events;
    std::shared_ptr<ManualTimebase> time;
    Manager manager;
};

/// `saw:` gives f32 that shows its own time within each second. For a `sim:` card playing it:
/// that time, as it truly is in the air, in seconds.
double heard_on(Stream& stream);
/// How far `slave` is truly ahead of `master`, in microseconds, given that it should be `offset`
/// behind. Lets time pass until neither is near the saw's edge.
double true_skew(Manager& manager, Stream& master, Stream& slave, Duration offset = {});

} // namespace ssm::test
