// SPDX-License-Identifier: MIT
// The volume calls of Stream and Group.
#include "api/handles.h"
#include "audio/playback_node.h"

namespace ssm {
namespace {

/// Those of a handle's streams whose volume can be set. Throws unsupported if there is none.
std::vector<Branch*> scalable_streams(const Controls::Impl& handle)
{
    const Branch& first = handle.reference();
    std::vector<Branch*> streams;
    for (const auto& branch : handle.branches) {
        if (!branch->is_closed() && branch->route.volume->obstacle().empty())
            streams.push_back(branch.get());
    }
    if (streams.empty()) {
        fail(ErrorCode::unsupported, "the volume of '{}' cannot be set: {}", first.route.name,
             first.route.volume->obstacle());
    }
    return streams;
}

/// Calls `change` with each stream's Volume, and a Timing by which all are heard to change
/// together.
template <typename Change>
void change_volumes(const Controls::Impl& handle, Duration fade, Change change)
{
    const auto lock = handle.lock();
    const std::vector<Branch*> streams = scalable_streams(handle);
    Duration delay{};
    for (const Branch* branch : streams) {
        const auto* const card = dynamic_cast<const PlaybackNode*>(&branch->end());
        if (card != nullptr && branch->pipeline.moves())
            delay = std::max(delay, card->delay());
    }

    // For the change to reach a card that is being fed just now.
    constexpr Duration margin = std::chrono::milliseconds(1);
    const TimePoint now = handle.core->now();
    for (Branch* branch : streams) {
        const Pipeline& pipeline = branch->pipeline;
        // After a pause a file goes on without a break, so there a step would click.
        const bool is_silent =
            branch->end().stage().is_device() ? !pipeline.moves() : pipeline.at_rest();
        const Duration length = is_silent ? fade : std::max(fade, Volume::shortest_fade);
        Volume::Timing timing{{}, from_seconds(to_seconds(length) * pipeline.domain->rate)};
        if (const Reading heard = branch->end().reading(now); heard.running())
            timing.start = heard.at(now + delay + margin);
        change(*branch->route.volume, timing);
    }
}

void set_volumes(const Controls::Impl& handle, double gain, Duration fade)
{
    if (!(gain >= 0 && gain <= max_volume)) {
        fail(ErrorCode::invalid_argument,
             "a gain of {} is not from 0 to the limit of +24 dB, which is {:.1f}", gain,
             max_volume);
    }
    if (fade.count() < 0 || fade > max_fade)
        fail(ErrorCode::invalid_argument, "a fade lasts from 0 to 24 hours");
    change_volumes(handle, fade, [&](Volume& volume, auto timing) { volume.set(gain, timing); });
}

void mute_all(const Controls::Impl& handle, bool muted)
{
    change_volumes(handle, {},
                   [&](Volume& volume, auto timing) { volume.set_muted(muted, timing); });
}

} // namespace

void Stream::set_volume(double gain, Duration fade)
{
    set_volumes(*impl(), gain, fade);
}

double Stream::volume() const
{
    const auto lock = impl()->lock();
    return impl()->reference().route.volume->gain();
}

void Stream::set_muted(bool muted)
{
    mute_all(*impl(), muted);
}

bool Stream::muted() const
{
    const auto lock = impl()->lock();
    return impl()->reference().route.volume->is_muted();
}

void Group::set_volume(double gain, Duration fade)
{
    set_volumes(*impl(), gain, fade);
}

void Group::set_muted(bool muted)
{
    mute_all(*impl(), muted);
}

} // namespace ssm
