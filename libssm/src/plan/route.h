// SPDX-License-Identifier: MIT
// From endpoints to open handlers.
#pragma once

#include "audio/card_handle.h"
#include "audio/volume.h"
#include "plugin/recognize.h"
#include "plugin/registry.h"
#include "stream/scheduler.h"
#include "stream/source_node.h"

#include <ssm/group.h>

namespace ssm {

inline constexpr Duration max_offset = std::chrono::hours(24);

/// What all streams of a manager draw on.
struct Resources : Services {
    Registry& registry;
    Budget& budget;
    Scheduler& scheduler;
    std::vector<std::filesystem::path> calibration_files{};
    std::shared_ptr<CardTable> cards = std::make_shared<CardTable>();
};

/// A slave's settings, of which any may be left to a default.
struct SlaveSettings {
    std::optional<Duration> offset;
    std::optional<Duration> tolerance;
    std::optional<PulseDelivery> pulses;
};

/// Whose measured latency sets the delay of a live source's targets.
enum class DelayRule { fixed, audio, slowest };

/// A source, and the words that the manager reads.
struct Origin {
    std::unique_ptr<Stage> stage;
    Stamping stamping = Stamping::source;
    DelayRule delay_rule = DelayRule::fixed;
    std::optional<Duration> delay;
    std::optional<bool> dither;

    [[nodiscard]] std::vector<Track> tracks() const;
};

/// A target, the filters that the user put in front of it, and the words that the manager reads.
struct Route {
    std::vector<std::unique_ptr<Stage>> filters;
    std::unique_ptr<Stage> target;
    std::string name;
    bool master = false;
    SlaveSettings settings;
    /// Counted from 0.
    std::optional<std::uint32_t> track;
    QueueRule queue = QueueRule::block;
    std::optional<Duration> max_delay;
    std::optional<std::uint32_t> max_drops;
    std::optional<bool> dither;
    std::shared_ptr<Volume> volume = std::make_shared<Volume>();
    /// Whether its endpoint says `volume=`.
    bool needs_volume = false;
};

/// Whether a target or filter can be fed data of that type.
bool takes(const Stage& stage, MediaType type);

/// Finds the handler for an endpoint, checks its keys, and opens it.
class Opener {
public:
    Opener(const Resources& resources, bool overwrite, Doorbell& news) noexcept
        : resources_(resources), overwrite_(overwrite), news_(news)
    {
    }

    [[nodiscard]] Origin open_source(const Endpoint& source) const;
    [[nodiscard]] Route open_route(const Endpoint& target) const;
    /// One for each of `tracks` if the target holds several, else one.
    [[nodiscard]] std::vector<Route> open_routes(const Endpoint& target,
                                                 const std::vector<Track>& tracks) const;
    [[nodiscard]] std::unique_ptr<Stage> open_filter(const Endpoint& filter) const;
    [[nodiscard]] std::unique_ptr<Stage> open_filter(HandlerInfo built_in) const;

private:
    /// A handler, and an endpoint's words shared out between it and the manager.
    struct Choice {
        HandlerInfo info;
        Stage::Request request;
        Options managers;
        bool optional = false;
        bool calibrated = true;
    };

    [[nodiscard]] Location resolve(const std::string& location, Role role) const;
    [[nodiscard]] Choice choose(const Endpoint& endpoint, const Location& location,
                                Role role) const;
    [[nodiscard]] std::unique_ptr<Stage> open(Choice choice) const;
    [[nodiscard]] Origin open_source(const Endpoint& source, const Location& location) const;

    const Resources& resources_;
    bool overwrite_;
    Doorbell& news_;
};

} // namespace ssm
