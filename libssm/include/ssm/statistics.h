// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/time.h>

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

namespace ssm {

/// How far a slave is from its master, going by the two devices' own position reports.
struct Skew {
    Duration current{}; ///< Positive when the slave is ahead.
    /// Magnitudes, leaving out the first 5 s after each start if the stream ever ran for longer.
    /// The percentiles are rounded up, by 7% at most.
    Duration p50{};
    Duration p99{};
    Duration max{};
    Duration max_whole_run{};
    /// How much further apart the two may be than these say, for what their reports leave unknown.
    /// Latency that a device does not report is not in it.
    Duration uncertainty{};
};

struct PoolUse {
    std::uint32_t buffers = 0;
    std::size_t buffer_size = 0;
    std::uint32_t in_use = 0; ///< Filled, and not yet released by this stream's next handler.
    std::uint32_t peak = 0;
};

/// Counted since the stream was created or last associated.
struct Statistics {
    std::uint64_t buffers = 0; ///< That reached the target.
    std::uint64_t bytes = 0;
    std::uint64_t underruns = 0;
    std::uint64_t overruns = 0;
    Duration skipped{}; ///< Media that was not played because its time had passed.
    Duration lost{};    ///< Live media that was not captured, and was replaced by silence.

    std::uint64_t dropped = 0; ///< Buffers that were too late for a paced target, or for its queue.
    std::uint64_t missing = 0; ///< Buffers that the source's sequence numbers left out.

    /// How long after a live source picked something up its targets play it.
    Duration live_delay{};

    std::uint64_t resyncs = 0;
    std::uint64_t pulses = 0; ///< That found this slave out of tolerance.
    std::uint64_t sync_overruns = 0;
    std::optional<Skew> skew{}; ///< Of a slave that has run with its master.
    /// How much faster its device's clock runs than the master's. For a master, or a stream on its
    /// own, than the manager's timebase.
    std::optional<double> drift_ppm{};

    std::vector<PoolUse> pools{}; ///< One for each of Stream::links().
    /// What its handlers and devices count besides, such as `damaged_packets`.
    std::map<std::string, std::uint64_t> counters{};

    /// Its device is away, between `device_lost` and `device_back`.
    bool device_lost = false;

    /// The latency from a calibration file that is allowed for, if that end is a card that has one.
    std::optional<Duration> source_calibration{};
    std::optional<Duration> target_calibration{};
};

} // namespace ssm
