// SPDX-License-Identifier: MIT
#pragma once

#include "plan/blueprint.h"

namespace ssm {

/// The installed protocol for what a source or filter gives.
Protocol producing(const Stage& stage, const Format& format);
/// What the handler makes of `protocol`.
Offer adjusted(Stage& stage, Protocol protocol);

/// The significant bits of PCM; 0 for anything else.
unsigned precision_of(const Format& format) noexcept;

/// Lays the hops of one path, from the source onward.
class PathPlanner {
public:
    PathPlanner(Offer source, const Opener& opener, std::vector<std::unique_ptr<Stage>>& inserted)
        : upstream(std::move(source)), opener_(opener), inserted_(inserted)
    {
    }

    /// Inserts what `consumer` needs in front of it, and returns its offer.
    Protocol adapt_to(Stage& consumer);
    /// The same for a route's target, with what its volume needs.
    Protocol adapt_to_target(const Route& route);
    /// Has one of the hops that are laid apply the volume of a target that is not a card.
    void add_scaler(const Route& route);
    void add_hop(Stage& consumer, Offer offer);
    /// A filter that the user named, and what it needs in front of it.
    void add_chosen(Stage& filter, Stage& next);

    /// For the conversions that it inserts from here on, as `convert` takes it.
    void set_dither(bool dither) { rounding_.set("dither", dither ? "true" : "false"); }
    [[nodiscard]] bool may_dither() const { return rounding_.flag("dither").value_or(true); }

    [[nodiscard]] const Format& format() const noexcept { return upstream.protocol.format; }

    Blueprint::Path path;
    Offer upstream;

private:
    /// What a target or filter would take of a stream in that format.
    Format wanted_by(Stage& consumer, const Format& offered) const;
    Format connect(Stage& stage, const Format& wanted) const;
    void add_filter(Stage& stage, Protocol offer, const Format& wanted);
    void add_encoder(Stage& stage, const Format& wanted);
    void insert(std::unique_ptr<Stage> opened, const Format& wanted);

    const Opener& opener_;
    std::vector<std::unique_ptr<Stage>>& inserted_;
    /// What the last `convert` has to tell one that narrows its samples.
    Options rounding_;
    const Stage* chosen_encoder_ = nullptr;
    /// If the gain is known not to be 1: the first hop that no filter of the user's follows.
    std::optional<std::size_t> scaled_from_;
};

} // namespace ssm
