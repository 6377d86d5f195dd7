// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/clock.h>
#include <ssm/export.h>
#include <ssm/time.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

namespace ssm {

enum class State { stopped, prerolling, prerolled, running, paused, flushing, ended, failed };

enum class StopMode {
    pause,   ///< Halt at once and keep all data.
    flush,   ///< Halt the source and play out what is queued. Completes with a `stopped` event.
    discard, ///< Halt at once and drop what is queued. Also clears a failure.
};

enum class SeekOrigin { start, current, end };

/// A position in linear data, such as PCM, not counting any header.
struct Bytes {
    std::int64_t count = 0;
};

inline constexpr double min_playback_rate = 0.25;
inline constexpr double max_playback_rate = 4;

SSM_API std::string to_string(State state);

/// The calls that a Stream and a Group share. On a stream they act on it and on the streams that
/// share its source; on a group, on all members.
///
/// This is a handle: copies refer to the same thing. Every call may come from any thread, callbacks
/// included, and throws invalid_state once the stream is closed. A call throws timeout, naming the
/// handler, if one stays blocked for StreamOptions::timeout; closing waits for it with no limit.
class SSM_API Controls {
public:
    /// Begins to fill the buffers, and returns. A `prerolled` event follows, or an `error` that
    /// names the source that did not deliver in time. Throws invalid_state when running, flushing
    /// or failed, and what handlers throw as they prepare.
    void preroll();

    /// Prerolls if need be, waits for that, and releases all toward one common instant. Members of
    /// a group that already run, or have ended, are left alone. Throws as preroll(), and the error
    /// of a failed one.
    void start();

    /// Does nothing to a stream that is already as still as `mode` would make it. After a discard,
    /// a seekable stream goes on from time(), and any other from its source's next data.
    void stop(StopMode mode = StopMode::discard);
    void pause() { stop(StopMode::pause); }
    /// Any state, failed included: discards, and goes to time 0 if it can seek, at rate 1.
    void reset();

    /// Moves to a position, clamped to the media, and returns it. Any state: what ran runs on from
    /// there, what was paused or prerolled stays so, and the rest is stopped. Throws unsupported,
    /// with nothing changed, if a handler cannot seek, or if the source has no known end to count
    /// from or is not linear in Bytes.
    Duration seek(Duration offset, SeekOrigin origin = SeekOrigin::start);
    Duration seek(Bytes offset, SeekOrigin origin = SeekOrigin::start);

    /// Drops all data before `time`, for a source that cannot seek. What ran runs on from there.
    /// Any state; a time that is past changes nothing. Throws unsupported for a live source.
    void discard_until(Duration time);
    /// Pauses, shows the next video frame, and moves all else to its time, which it returns.
    /// Throws as preroll(), and unsupported for a live source or if no target paces video.
    Duration step();

    /// Plays it, and all of its group, `rate` times as fast; the pitch changes with it. Any state.
    /// Throws invalid_argument outside 0.25 to 4, unsupported for a live source or an end with a
    /// `fixed_rate`, and invalid_state for a group that follows.
    void set_rate(double rate);
    [[nodiscard]] double rate() const;

    /// What is heard or seen now. Only a seek takes it back. A group's is its master's, and past
    /// the known end of that, the time of the member that lasts longest plus its offset.
    [[nodiscard]] Duration time() const;
    /// Where time() will end; empty if that is unknown.
    [[nodiscard]] std::optional<Duration> duration() const;
    /// The clock that it runs on, whose position is time(). A group's is its master's, and ends
    /// with that.
    [[nodiscard]] MediaClock clock() const;

    // Cues, in any state. Each raises `cue` whenever its time is played, so again after a seek
    // back. They throw unsupported if the protocol has no time cues, and invalid_argument for an
    // empty callback.

    [[nodiscard]] Subscription at(Duration time, EventCallback callback);
    /// At each multiple of `period` after 0. Throws invalid_argument below 1 ms.
    [[nodiscard]] Subscription every(Duration period, EventCallback callback);
    /// Pauses exactly there first: nothing later is heard, unless a device already has it.
    [[nodiscard]] Subscription pause_at(Duration time, EventCallback callback);

    /// For a group: failed if any member is, otherwise the state of the busiest one.
    [[nodiscard]] State state() const;

    /// Waits until all is ended, stopped or closed, and the callbacks have been told. Throws the
    /// error of a stream that has failed.
    void wait();
    /// The same, but gives up and returns false after `timeout`.
    bool wait_for(Duration timeout);

    struct Impl;

protected:
    explicit Controls(std::shared_ptr<Impl> impl) noexcept : impl_(std::move(impl)) {}
    ~Controls() = default;
    Controls(const Controls&) = default;
    Controls& operator=(const Controls&) = default;

    [[nodiscard]] const std::shared_ptr<Impl>& impl() const noexcept { return impl_; }

private:
    friend struct detail::Access;
    std::shared_ptr<Impl> impl_;
};

} // namespace ssm
