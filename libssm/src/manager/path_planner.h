// SPDX-License-Identifier: MIT
#pragma once

#include "manager/blueprint.h"

namespace ssm {

/// The installed protocol for what a source or filter gives.
Protocol producing(const Stage& stage, const Format& format);
/// What the handler makes of `protocol`.
Offer adjusted(Stage& stage, Protocol protocol);

/// Lays the hops of one path, from the source onward.
class PathPlanner {
public:
    PathPlanner(Offer source, const Opener& opener, std::vector<std::unique_ptr<Stage>>& inserted)
        : upstream(std::move(source)), opener_(opener), inserted_(inserted)
    {
    }

    /// Inserts what `consumer` needs in front of it, and returns its offer.
    Protocol adapt_to(Stage& consumer);
    void add_hop(Stage& consumer, Offer offer);
    void add_filter(Stage& stage, Protocol offer, const Format& wanted);

    [[nodiscard]] const Format& format() const noexcept { return upstream.protocol.format; }

    Blueprint::Path path;
    Offer upstream;

private:
    void insert(std::unique_ptr<Stage> opened, const Format& wanted);

    const Opener& opener_;
    std::vector<std::unique_ptr<Stage>>& inserted_;
};

} // namespace ssm
