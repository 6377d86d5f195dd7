// SPDX-License-Identifier: MIT
#pragma once

#include "audio/playback_node.h"
#include "plan/route.h"

namespace ssm {

/// What open handlers have agreed on, before any pool or node exists.
struct Blueprint {
    struct Hop {
        Stage* consumer;
        Link link;
        /// Applies the stream's volume, on one hop to a target that is not a card.
        std::shared_ptr<Inlet::Editor> scaler{};
    };
    struct Path {
        /// The first leaves the source and the last reaches the target.
        std::vector<Hop> hops;
        std::uint32_t track = 0;
        /// Of the last hop.
        LaneTerms queue;
        std::optional<PlaybackSetup> playback;
        /// How long before it is heard a sample has to leave the source.
        Duration lead{};
    };

    /// Negotiates every hop, inserting conversions. Throws negotiation, and what handlers throw.
    Blueprint(const Origin& origin, const std::vector<const Route*>& routes, const Opener& opener,
              Scheduling scheduling);

    /// What the source holds.
    std::vector<Track> held;
    Protocol source_offer;
    /// The same for each track.
    std::vector<Protocol> tracks;
    /// Of the source's pool, which the first hops share.
    Protocol shared;
    Stage* supplier = nullptr;
    std::optional<DeviceSetup> capture;
    std::vector<Path> paths;
    std::vector<std::unique_ptr<Stage>> converters;

    /// The widest gap between the offsets of two targets.
    Duration spread{};
    /// How long after a live source picks something up its targets can all play it.
    Duration live_delay{};
    static constexpr Duration max_measured_delay = std::chrono::seconds(2);
    /// How far apart in the stream the targets may be reading.
    Duration slack{};

private:
    void describe_source(const Origin& origin, Scheduling scheduling);
    void measure_slack(const Origin& origin, const std::vector<const Route*>& routes);
    void size_for_small_reads();
    void share_source();
};

/// Plans only the way from `upstream` to the route's target. What it inserts goes to `converters`.
Blueprint::Path plan_end(const Offer& upstream, const Route& route, const Opener& opener,
                         std::vector<std::unique_ptr<Stage>>& converters);

/// Plans the way to one more target from a source that has `held`, and offers that as `tracks`.
Blueprint::Path plan_addition(const Stage& source, const std::vector<Track>& held,
                              const std::vector<Protocol>& tracks, const Route& route,
                              const Opener& opener,
                              std::vector<std::unique_ptr<Stage>>& converters);

} // namespace ssm
