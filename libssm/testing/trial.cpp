// SPDX-License-Identifier: MIT
#include "trial.h"

#include <algorithm>

namespace ssm::harness {
namespace {

using namespace std::chrono_literals;

void require_order(const Recording& recording)
{
    const auto& restarts = recording.discards;
    const auto due = [&](std::size_t i) {
        return recording.pieces[i].time - recording.pieces[i].marks.decode_lead;
    };
    for (std::size_t i = 1; i < recording.pieces.size(); ++i) {
        require(due(i) >= due(i - 1) || std::binary_search(restarts.begin(), restarts.end(), i),
                "time went back from {} to {} in {}", to_string(due(i - 1)), to_string(due(i)),
                to_string(recording.format));
    }
}

/// Whether `piece` is what `reference` holds at that time, or has no counterpart there.
bool agrees(const Piece& piece, const Clip& reference)
{
    const auto offset = [&](const Piece& of) {
        return time_to_frames(of.time, reference.format.rate) *
               static_cast<std::int64_t>(frame_size(reference.format));
    };
    return std::all_of(reference.pieces.begin(), reference.pieces.end(), [&](const Piece& other) {
        const std::int64_t from = std::max(offset(piece), offset(other));
        const std::int64_t to = std::min(offset(piece) + std::ssize(piece.data),
                                         offset(other) + std::ssize(other.data));
        return from >= to || std::equal(piece.data.begin() + (from - offset(piece)),
                                        piece.data.begin() + (to - offset(piece)),
                                        other.data.begin() + (from - offset(other)));
    });
}

} // namespace

Trial::Trial(const Subject& subject)
    : bench(subject.hints.time, subject.hints.manager), endpoint(subject.endpoint),
      subject_(subject)
{
    if (subject.hints.before)
        surroundings_ = subject.hints.before(bench, endpoint);
}

std::string Trial::address() const
{
    const auto colon = endpoint.location.find(':');
    return colon == std::string::npos ? "" : endpoint.location.substr(colon + 1);
}

Duration Trial::patience() const
{
    // The slowest rate is a quarter, and a real machine may stall.
    return 4 * subject_.length() + (subject_.hints.time == Time::real ? 30s : 5s);
}

Endpoint Trial::recorder(bool paced)
{
    const Protocol& offer = subject_.offer;
    const bool keeps = offer.owner == BufferOwner::source && !offer.interleaved && !paced;
    const bool non_streaming = subject_.non_streaming;
    const auto adjust = [=](Protocol& own) {
        own.paced = own.can_lead = own.can_follow = paced;
        own.non_streaming = non_streaming;
        own.held_buffers = keeps ? 1 : 0;
    };
    return Bench::target(recordings.emplace_back(), adjust,
                         subject_.role == Role::filter ? subject_.hints.output : Format{});
}

Stream& Trial::open(const Manner& manner)
{
    for (const auto& [key, value] : manner.words.entries())
        endpoint.options.set(key, value);
    StreamOptions options = bench.watched({.overwrite = manner.overwrite, .timeout = patience()});

    if (subject_.role == Role::source) {
        // Past the duration that it claims, so that a source which goes on is found out.
        if (subject_.probed && !subject_.live())
            options.end = subject_.duration ? *subject_.duration + 1s : subject_.hints.length;
        const auto one_each = [&](const std::vector<Track>& tracks) {
            std::vector<Endpoint> targets;
            for (std::size_t track = 1; track <= tracks.size(); ++track) {
                targets.push_back(recorder(manner.paced));
                targets.back().options.set("track", std::to_string(track));
            }
            return targets;
        };
        streams_ = manager().create_streams_for_tracks(endpoint, one_each, options);
        return streams_.front();
    }

    const Clip& input = subject_.hints.input;
    const Endpoint source =
        Bench::source(manner.no_input ? Clip{input.format} : input,
                      [live = manner.live_input, idle = subject_.non_streaming](Protocol& offer) {
                          offer.prerolls = !live;
                          offer.non_streaming = idle;
                      });
    std::vector<Endpoint> targets{endpoint};
    if (subject_.role == Role::filter) {
        targets = {recorder(manner.paced)};
        targets[0].via = {endpoint};
    } else if (manner.paced && !subject_.offer.paced && !subject_.offer.keeps_time) {
        targets.push_back(recorder(true));
    }
    streams_ = manager().create_streams(source, targets, options);
    return streams_.front();
}

void Trial::play_out()
{
    Stream& stream = streams_.front();
    if (subject_.live() && !stream.wait_for(subject_.length()))
        stream.stop(StopMode::flush);
    const bool over = stream.wait_for(patience());
    for (const Event& stall : bench.events(EventType::stall))
        require(over, "it stalled: {}", stall.message);
    require(over, "it never came to an end: it is {} at {}", to_string(stream.state()),
            to_string(stream.time()));
}

void Trial::require_sound_rest()
{
    require(streams_.front().wait_for(patience()), "it does not come to rest");
    for (const EventType type : {EventType::error, EventType::device_lost}) {
        for (const Event& event : bench.events(type))
            throw Broken(event.message);
    }
    for (const Stream& stream : streams_) {
        for (const PoolUse& pool : stream.statistics().pools)
            require(pool.in_use == 0, "{} buffers did not come back", pool.in_use);
    }
    for (const Recording& recording : recordings) {
        require(recording.spoiled == 0, "it changed memory that it had lent");
        require_order(recording);
    }
}

void Trial::require_same_samples() const
{
    for (std::size_t track = 0; track < subject_.reference.size(); ++track) {
        const Clip& reference = subject_.reference[track];
        if (!sample_format(reference.format) || recordings[track].format != reference.format)
            continue;
        for (const Piece& piece : recordings[track].pieces) {
            require(agrees(piece, reference),
                    "the samples at {} are not those that it gave when played straight through",
                    to_string(piece.time));
        }
    }
}

} // namespace ssm::harness
