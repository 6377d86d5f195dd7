// SPDX-License-Identifier: MIT
#pragma once

#include "pipeline/graph.h"

namespace ssm {

/// What any thread may read of a stream without its group's lock. Its own mutex only keeps the
/// nodes from being replaced during a read, and is never held while a handler runs.
class Readout {
public:
    struct Facts {
        std::string name;
        std::optional<Duration> duration{};
        bool live = false;
        bool real_time = false;
    };

    [[nodiscard]] Facts facts() const;
    /// Never less than the last time it gave, until set_time().
    Duration time(TimePoint now) noexcept;
    [[nodiscard]] Statistics statistics() const;

    // With the group's lock:

    void set_time(Duration time) noexcept;
    /// Reads `path` from now on. If it was reading another end, that one's counts are kept.
    void connect(const Graph& graph, const Graph::Path& path, Facts facts);
    /// Its nodes are about to go. Until connect(), it gives what it read last.
    void disconnect();
    /// While it is disconnected: the counts begin again at 0.
    void clear_counts() noexcept;
    /// Whose clock its skew is measured against; null if that is outside the group.
    void set_master(std::weak_ptr<const Readout> master) noexcept;

private:
    [[nodiscard]] Statistics count() const;
    [[nodiscard]] Duration uncertainty() const noexcept;

    mutable std::mutex mutex_;
    Facts facts_;
    /// Null while it is disconnected.
    const Graph* graph_ = nullptr;
    const EndNode* end_ = nullptr;
    std::vector<const Stage*> stages_;
    std::vector<std::pair<const Pool*, const Lane*>> lanes_;
    std::weak_ptr<const Readout> master_;

    Duration shown_{};
    /// What nodes that have been replaced had counted.
    Statistics earlier_;
};

} // namespace ssm
