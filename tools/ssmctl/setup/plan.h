// SPDX-License-Identifier: MIT
// What is to be played, as the command line or a setup file says it. Nothing is open yet.
#pragma once

#include <ssm/ssm.h>

namespace ssmctl {

// A `place` is put in front of errors: `show.toml:12: stream`, or empty for the command line.

/// Where an endpoint or a handler, or one of its keys, stands in a setup file. An error that
/// names it is reported there.
struct KeyPlace {
    std::string location;
    std::string key;
    std::string place;
};

struct StreamPlan {
    /// Several are played one after another, unless it `records`.
    std::vector<ssm::Endpoint> sources;
    /// `loop` and `shuffle`, which make a list of any sources.
    ssm::Options list_keys;
    /// None leaves the choice to the source's tracks.
    std::vector<ssm::Endpoint> targets;
    /// For the first of the targets that are chosen so.
    std::vector<ssm::Endpoint> filters;
    /// All sources go into the one target.
    bool records = false;
    std::string place;
    std::vector<KeyPlace> key_places;
};

/// A new level, or muting, for one target or for all that carry sound.
struct VolumeChange {
    std::optional<double> gain{};
    ssm::Duration fade{};
    std::optional<bool> muted{};
    /// The name or location of a target; empty for all.
    std::string target{};
};

struct CuePlan {
    std::string name;
    ssm::Duration time{};
    bool recurs = false;
    bool pauses = false;
    /// A program and its arguments. With none, a JSON line is printed.
    std::vector<std::string> command;
    std::string place;
    std::string command_place;
    std::optional<VolumeChange> volume;
    std::string volume_place;
};

struct GroupPlan {
    std::string name = "main";
    std::vector<StreamPlan> streams;
    std::vector<CuePlan> cues;
    ssm::SyncOptions sync;
    std::optional<ssm::Duration> start;
    std::optional<ssm::Duration> duration;
    std::optional<double> rate;
    std::string lead;
    std::string follow;
    bool loss_is_fatal = false;
    bool pull = false;
    std::string place;
};

/// Changes to those of a handler's protocols that have `key`'s variant, and its type and encoding
/// where those are given.
struct ProtocolPlan {
    std::string handler;
    ssm::ProtocolKey key;
    std::vector<std::function<void(ssm::Protocol&)>> changes;
    std::string place;
    std::vector<KeyPlace> key_places;
};

struct Plan {
    /// What `--name` would say.
    std::string name{};
    std::vector<ProtocolPlan> protocols{};
    std::vector<GroupPlan> groups{};
    /// About the file that it was read from.
    std::string warning{};
};

inline constexpr const char* default_card = "alsa:default";

/// What the library calls an endpoint in messages: its location without `file:`.
std::string label_of(const std::string& location);

/// `error`, behind the place that fits it best.
ssm::Error locate(const ssm::Error& error, const std::string& place,
                  const std::vector<KeyPlace>& key_places);

/// Runs `action`, and locates what it throws.
template <typename Action>
auto at_place(const std::string& place, Action action, const std::vector<KeyPlace>& key_places = {})
{
    try {
        return action();
    } catch (const ssm::Error& error) {
        throw locate(error, place, key_places);
    }
}

} // namespace ssmctl
