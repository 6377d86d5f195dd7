// SPDX-License-Identifier: MIT
#include "run/volume.h"

#include "run/clients.h"
#include "run/open_streams.h"
#include "run/serving.h"
#include "run/targets.h"

namespace ssmctl {
namespace {

/// The order keeps a moment at the old level from being heard.
template <typename StreamOrGroup>
void apply_change(StreamOrGroup& sound, const VolumeChange& change)
{
    if (change.muted == true)
        sound.set_muted(true);
    if (change.gain)
        sound.set_volume(*change.gain, change.fade);
    if (change.muted == false)
        sound.set_muted(false);
}

bool comes_from_merged_cards(const ssm::Stream& stream)
{
    return stream.links().front().source.handler.starts_with(merge_prefix);
}

void change_whole_group(ShowGroup& group, const VolumeChange& change)
{
    if (change.gain)
        group.level->gain = *change.gain;
    if (change.muted)
        group.level->muted = *change.muted;
    std::vector<ssm::Stream> streams = group.handle.streams();
    if (std::erase_if(streams, comes_from_merged_cards) == 0 || streams.empty())
        return apply_change(group.handle, change);
    // Merged sound passes through two streams, and must be changed in only one.
    for (ssm::Stream& stream : streams) {
        if (carries_sound(stream))
            apply_change(stream, change);
    }
}

/// The members with sound that `change` is for. Throws if there is none.
std::vector<Found> affected_by(const std::vector<ShowGroup*>& groups, const VolumeChange& change,
                               const std::string& path)
{
    std::vector<Found> found;
    if (change.target.empty()) {
        for (ShowGroup* group : groups) {
            for (Member& member : group->members)
                found.push_back({group, &member});
        }
    } else {
        found = find_targets(groups, change.target, path);
    }
    std::erase_if(found, [](const Found& each) { return !carries_sound(each.member->stream); });
    if (found.empty()) {
        throw ssm::Error(ssm::ErrorCode::unsupported,
                         change.target.empty()
                             ? "no target takes uncompressed sound, so there is no volume"
                             : change.target +
                                   ": it takes no uncompressed sound, and has no volume");
    }
    return found;
}

} // namespace

void change_volume(const std::vector<ShowGroup*>& groups, const VolumeChange& change,
                   const std::string& path)
{
    // A program or a client cannot take a target's changes by taking its name.
    const bool names_target = std::ranges::any_of(groups, [&](const ShowGroup* group) {
        return std::ranges::any_of(group->members, [&](const Member& member) {
            return is_called(member.stream, change.target);
        });
    });
    if (!names_target &&
        (change_program_volume(groups, change) || change_client_volume(groups, change)))
        return;
    const ShowGroup* done = nullptr;
    for (const auto& [group, member] : affected_by(groups, change, path)) {
        if (!change.target.empty())
            apply_change(member->stream, change);
        else if (std::exchange(done, group) != group)
            change_whole_group(*group, change);
    }
}

void step_volume(const std::vector<ShowGroup*>& groups, bool up)
{
    constexpr double step = 1.2589254117941673; // 2 dB
    constexpr double loudest = 2;
    constexpr double quietest = 1e-3;
    std::vector<Found> found = affected_by(groups, {}, {});
    std::erase_if(found, [](const Found& each) { return !each.member->is_paced(); });
    double highest = 0;
    for (const Found& each : found)
        highest = std::max(highest, each.member->stream.volume());
    if (up ? highest * step > loudest : highest / step < quietest * 0.99)
        return;
    // Rounded, so that a step down and a step up come back to exactly 1.
    const auto stepped = [&](double gain) {
        const double next = highest == 0 ? quietest : up ? gain * step : gain / step;
        return std::abs(next - 1) < 1e-6 ? 1 : next;
    };
    for (ShowGroup* group : groups)
        group->level->gain = stepped(group->level->gain);
    for (const Found& each : found)
        each.member->stream.set_volume(stepped(each.member->stream.volume()));
}

void toggle_mute(const std::vector<ShowGroup*>& groups)
{
    std::vector<Found> found = affected_by(groups, {}, {});
    std::erase_if(found, [](const Found& each) { return !each.member->is_paced(); });
    const bool is_heard =
        std::ranges::any_of(found, [](const Found& each) { return !each.member->stream.muted(); });
    for (const auto& [group, member] : found) {
        group->level->muted = is_heard;
        member->stream.set_muted(is_heard);
    }
}

void check_volume_change(ShowGroup& group, const VolumeChange& change)
{
    std::vector<Found> found;
    try {
        found = affected_by({&group}, change, {});
    } catch (const ssm::Error& error) {
        throw ssm::Error(ssm::ErrorCode::invalid_argument, error.what());
    }
    for (const Found& each : found) {
        if (each.member->keeps_time())
            continue;
        throw ssm::Error(ssm::ErrorCode::invalid_argument,
                         each.member->stream.name() +
                             " is written ahead of its time, so a cue would change it at the "
                             "wrong place; name a target that plays in real time with 'to'");
    }
}

void change_volume_now(ShowGroup& group, const VolumeChange& change)
{
    if (change.target.empty())
        return change_whole_group(group, change);
    // The list of members belongs to the main thread, so this asks the library for its own.
    std::vector<ssm::Stream> streams = group.handle.streams();
    std::erase_if(streams, [&](const ssm::Stream& stream) {
        return !is_called(stream, change.target) || !carries_sound(stream);
    });
    if (streams.empty())
        throw ssm::Error(ssm::ErrorCode::not_found, change.target + " has been removed");
    for (ssm::Stream& stream : streams)
        apply_change(stream, change);
}

} // namespace ssmctl
