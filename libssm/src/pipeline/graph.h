// SPDX-License-Identifier: MIT
#pragma once

#include "plan/blueprint.h"
#include "stream/end_node.h"
#include "stream/filter_node.h"
#include "stream/source_node.h"

namespace ssm {

/// The nodes, pools and rings between one source and its targets.
class Graph {
public:
    struct Path {
        std::vector<std::unique_ptr<FilterNode>> filters;
        std::unique_ptr<EndNode> end;
        std::vector<Link> links;
        std::uint32_t track = 0;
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
    [[nodiscard]] Duration live_delay() const noexcept { return live_delay_; }
    /// The delay that the paths chosen by `rule` have been found to need.
    [[nodiscard]] std::optional<Duration> measured_delay(DelayRule rule) const;
    /// It takes effect when the domain is bound again.
    void set_live_delay(Duration delay) noexcept { live_delay_ = delay; }

    /// With that path's end and its producer held: negotiates anew with the path's card, and gives
    /// it new nodes, which are held, and idle at `position`. What waited for the old end goes to
    /// them. If this throws, nothing has changed.
    std::unique_ptr<EndNode> replace_card(std::size_t index, const Route& route,
                                          const Opener& opener, Duration position);

private:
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
    Duration live_delay_;
    /// How much further ahead than a card needs its source may have to run.
    Duration slack_;
    Loop* data_loop_ = nullptr;
    Loop* source_loop_ = nullptr;

    std::vector<std::unique_ptr<Stage>> converters_;
    std::unique_ptr<SourceNode> source_;
    std::vector<Path> paths_;
    std::vector<Node*> nodes_;
};

} // namespace ssm
