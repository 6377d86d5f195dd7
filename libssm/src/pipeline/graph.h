// SPDX-License-Identifier: MIT
#pragma once

#include "plan/blueprint.h"
#include "stream/end_node.h"
#include "stream/filter_node.h"
#include "stream/source_node.h"

#include <set>

namespace ssm {

/// The nodes, pools and rings between one source and its targets.
class Graph {
public:
    struct Path {
        std::vector<std::unique_ptr<FilterNode>> filters;
        std::unique_ptr<EndNode> end;
        std::vector<Link> links;
        std::uint32_t track = 0;
        /// Of the lane from the source.
        LaneTerms terms{};
        std::shared_ptr<Inlet::Editor> scaler{};
        /// How long before it is heard or seen data has to reach the target.
        Duration lead{};
        std::vector<std::pair<const Pool*, const Lane*>> lanes;

        [[nodiscard]] std::vector<Node*> nodes() const;
        /// Gives the first node its inlet.
        void take_from(std::unique_ptr<Inlet> inlet);
    };

    /// Builds what `blueprint` describes, idle at time 0. Throws no_memory and what handlers throw.
    Graph(const Origin& origin, Blueprint blueprint, const Resources& resources,
          const StreamOptions& options);
    ~Graph();

    [[nodiscard]] SourceNode& source() const noexcept { return *source_; }
    [[nodiscard]] const std::vector<Path>& paths() const noexcept { return paths_; }
    /// The node that feeds its end.
    [[nodiscard]] ProducerNode& last_producer(const Path& path) const noexcept;
    /// The source first, and each node after those that feed it.
    [[nodiscard]] const std::vector<Node*>& nodes() const noexcept { return nodes_; }

    [[nodiscard]] bool live() const noexcept { return !source_->offer().prerolls; }
    /// Whether its source is live, but goes at the pace of its targets.
    [[nodiscard]] bool has_led_source() const noexcept
    {
        return live() && source_->offer().can_follow && !source_->offer().can_lead;
    }
    [[nodiscard]] bool real_time() const noexcept { return real_time_; }
    /// The name of a handler that cannot seek, or null.
    [[nodiscard]] const std::string* unseekable() const noexcept;
    [[nodiscard]] bool seekable() const noexcept { return unseekable() == nullptr; }
    /// Whether it shares its data loop with many other streams.
    [[nodiscard]] bool is_crowded() const noexcept
    {
        return data_loop_ != nullptr && data_loop_->tasks() > nodes_.size() + Loop::crowd;
    }
    [[nodiscard]] Duration spread() const noexcept { return spread_; }
    [[nodiscard]] Duration live_delay() const noexcept { return live_delay_.get(); }
    /// The delay that the paths chosen by `rule` have been found to need.
    [[nodiscard]] std::optional<Duration> measured_delay(DelayRule rule) const;
    /// It takes effect when the domain is bound again. A source that is led is told.
    void set_live_delay(Duration delay);

    /// With that path's end and its producer held: negotiates anew with the path's card, and gives
    /// it new nodes, which are held, and idle at `position`. What waited for the old end goes to
    /// them. If this throws, nothing has changed.
    std::unique_ptr<EndNode> replace_card(std::size_t index, const Route& route,
                                          const Opener& opener, Duration position);

    // In graph_splice.cpp, for targets that come and go while the others run:

    /// Where a new target lies among the others.
    struct Placement {
        /// How much earlier it plays than the earliest, or later than the latest.
        Duration earlier{};
        Duration later{};
        /// The widest gap between two offsets, with its own.
        Duration spread{};
    };
    /// Negotiates a path to `route`, which becomes the last, held and not yet connected. It holds
    /// no other node, unless it has to select another track, which is refused while data `flows`.
    /// Returns whether it did. If this throws, nothing has changed.
    bool extend(const Route& route, const Opener& opener, const Placement& placement, bool flows);
    /// With the source and that path held: connects it, idle at `position`. If data is flowing, its
    /// first buffer lies after that by what the other paths have taken already.
    void connect_last(Duration position);

    /// Lets the other cards read as far ahead as the last path needs. It holds each for a moment.
    void widen_rings();
    /// Whether, since a path was added, the source's pool is too small for a card to preroll while
    /// another target holds its buffers.
    [[nodiscard]] bool is_cramped() const;

    /// A path that was taken out, with the conversions that its nodes ran.
    struct Removed {
        std::vector<std::unique_ptr<Stage>> converters;
        Path path;
    };
    /// Throws unsupported if the others cannot do without that path.
    void check_removable(std::size_t index) const;
    /// With the source held, and that path reset and held for good.
    Removed remove_path(std::size_t index);

private:
    void check_pool_fits(Blueprint::Path& plan) const;
    void check_placement(const Blueprint::Path& plan, const Placement& placement) const;
    /// How long the buffers of the source's pool last together, if its data is linear.
    [[nodiscard]] std::optional<Duration> pool_time() const noexcept;
    void check_pacing(const Blueprint::Path& plan) const;
    void select_track(std::uint32_t track);
    static void configure(Stage& stage, const Protocol& agreed);
    static void configure(const Blueprint::Path& path);
    void connect(Path& path);
    /// The nodes of `plan`, of which the first has no inlet yet.
    Path make_nodes(const Blueprint::Path& plan, Loop& upstream);
    void add_path(const Blueprint::Path& plan);
    std::unique_ptr<Pool> make_pool(const Link& link, const Protocol& agreed, Stage* supplier,
                                    bool exported);
    Loop& loop_for(const Protocol& offer, Loop* upstream);

    const Resources& resources_;
    const StreamOptions& options_;
    Doorbell& news_;
    bool pulled_;
    bool real_time_;
    Duration spread_;
    Published<Duration> live_delay_;
    /// How much further ahead than a card needs its source may have to run.
    Duration slack_;
    Loop* data_loop_ = nullptr;
    Loop* source_loop_ = nullptr;

    // What a path that is added later has to fit.
    std::vector<Track> held_;
    std::vector<Protocol> tracks_;
    std::set<std::uint32_t> selected_;
    const Stage* supplier_;
    /// How long after picking something up a live source passes it on.
    Duration source_lag_{};
    bool measures_delay_;
    bool was_extended_ = false;

    std::vector<std::unique_ptr<Stage>> converters_;
    std::unique_ptr<SourceNode> source_;
    std::vector<Path> paths_;
    std::vector<Node*> nodes_;
};

} // namespace ssm
