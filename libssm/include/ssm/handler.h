// SPDX-License-Identifier: MIT
// What a handler implements. The manager keeps state, pools, pacing and statistics; a handler does
// the device's steps.
//
// The methods of one handler are never called at the same time, interrupt() apart. Those marked
// "data" run on a data loop and must not block, allocate or lock in steady state, unless the
// handler's protocol says `blocking`. The others run on the thread that made the control call.
// Any of them may throw Error: from a data method it fails the stream, with an event.
#pragma once

#include <ssm/buffer.h>
#include <ssm/context.h>
#include <ssm/endpoint.h>
#include <ssm/error.h>
#include <ssm/format.h>
#include <ssm/protocol.h>

#include <optional>

namespace ssm {

/// What all kinds of handler share. The constructor opens and probes; it changes nothing outside.
class SSM_API Handler {
public:
    Handler() = default;
    Handler(const Handler&) = delete;
    Handler& operator=(const Handler&) = delete;
    virtual ~Handler() = default;

    /// Amends the installed protocol, with the format filled in, before it is offered.
    virtual void adjust(Protocol& /*offer*/) {}
    /// Learns what was agreed; for a filter, on its output. Repeated if the stream's other end is
    /// replaced or changes its format.
    virtual void configure(const Protocol& /*agreed*/) {}
    /// Data is about to flow, for the first time or after a stop. Outputs are created here.
    virtual void prepare() {}
    /// The stream was stopped or is seeking: forget all data in hand, kept buffers included.
    virtual void discard() {}
    /// The last call, if the stream is closed in good order. Throws what a destructor cannot.
    virtual void close() {}

    /// For a live source or a real-time target: the stream runs, and the place where this end
    /// stands, `plan.time`, is due at `plan.instant`. That is past for one that joins late.
    virtual void start(const Reading& /*plan*/) {}
    /// After start(): the stream stands still, until start() or discard().
    virtual void pause() {}
    /// Data. A source or target was woken, for whatever reason; this comes before any other data
    /// call. It goes on from prepare() until the stream ends or is stopped.
    virtual void service() {}

    /// A filter: the most stream time that it holds back. A target: how long before its time it
    /// needs a buffer. A live source: the most by which its data lags behind its clock.
    [[nodiscard]] virtual Duration latency() const { return {}; }

    /// Makes a blocked data method return soon. Any thread. It may come when none is running.
    virtual void interrupt() noexcept {}

    /// Answers Stream::send_message(). The default throws unsupported.
    virtual std::string handle_message(std::string_view text);

    /// The present value of everything that can be set while it is open.
    [[nodiscard]] virtual Options parameters() const { return {}; }
    /// Throws unless all of `values`, whose keys are among parameters(), could be set.
    virtual void verify(const Options& /*values*/) const {}
    /// Sets values that verify() has passed.
    virtual void set(const Options& /*values*/) {}
};

enum class FillResult {
    more,     ///< Call again.
    wait,     ///< Call again once the Context is woken.
    end,      ///< There is no more data.
    reformat, ///< What follows has another format(). All before it is played out first.
};

class SSM_API Source : public Handler {
public:
    /// Of its only track. One that moves no data leaves it open.
    [[nodiscard]] virtual Format format() const { return {}; }
    /// In place of format(). A source with more than one is `interleaved`, and fills its buffers
    /// with records.
    [[nodiscard]] virtual std::vector<Track> tracks() const { return {{format()}}; }
    /// Learns, before configure(), which of tracks() have a target. Other records are dropped.
    virtual void select(const std::vector<std::uint32_t>& /*tracks*/) {}

    /// Data. Fills `buffer` and sets its size, which may be non-zero with any result.
    /// If the protocol's owner is `source`, it points `buffer.memory` at its own bytes instead, and
    /// leaves them untouched until reclaim(). If it is `non_streaming`, there is no memory, and
    /// `buffer.time` may be set to where it ends.
    virtual FillResult fill(WritableBuffer& buffer) = 0;

    /// Data, or during a stop. No target needs the lent `memory` any more.
    virtual void reclaim(std::span<std::byte> /*memory*/) noexcept {}

    /// The stream is stopped by flushing. True if it has picked up data that is still to come:
    /// fill() is then called until it says `end`.
    virtual bool flush() { return false; }

    /// Empty if unknown or endless.
    [[nodiscard]] virtual std::optional<Duration> duration() const { return {}; }

    /// Where a stream that is sent to `time` is to stand, if not there: at a key frame, say.
    virtual Duration seek_point(Duration time) { return time; }
    /// With `physical_seek`: moves to `time`, or as near before it as it can, and says where.
    virtual Duration seek(Duration time) { return time; }
};

enum class ConsumeResult {
    done, ///< The buffer may be reused.
    keep, ///< It stays valid until Context::release(), discard(), or the end of a drain.
    wait, ///< Offer the same buffer again once the Context is woken.
};

/// Tells a slave that it is off by its tolerance or more.
struct Pulse {
    Duration master_time; ///< Where the slave should be, its offset included.
    Duration slave_time;
};

/// A `paced` target is passive: it is given each buffer latency() before its time. One that only
/// `keeps_time` is active: it is given buffers as fast as it takes them, from the preroll on, and
/// goes by Context::timeline(). Any other runs as fast as it can.
class SSM_API Target : public Handler {
public:
    /// The format it takes that is nearest to `offered`. If they differ, a conversion is inserted.
    virtual Format accept(const Format& offered) { return offered; }

    /// If the protocol's owner is `target`: memory for one more buffer of the pool, valid until the
    /// next configure() or the destructor. Empty when it has no more. Called after configure().
    /// Buffer::index counts them in the order supplied.
    virtual std::span<std::byte> supply(std::size_t /*size*/) { return {}; }

    /// Data. A paced target's next buffer, ahead of its time, for work that would make consume()
    /// late. The buffer may yet be dropped, and is valid only during the call.
    virtual void preview(const Buffer& /*buffer*/) {}
    /// Data.
    virtual ConsumeResult consume(const Buffer& buffer) = 0;

    /// Data. The stream was stopped by flushing and all is consumed; more may follow.
    virtual void flush() {}
    /// Data. The source has ended and all is consumed.
    virtual void finish() {}
    /// Data. After either: whether it has more to do. It is asked again when it is woken.
    virtual bool draining() { return false; }

    /// Data. A slave is out of tolerance; catching up is its own business.
    virtual void resync(const Pulse& /*pulse*/) {}
};

class SSM_API Filter : public Handler {
public:
    /// As Target::accept(). By default it takes anything that is not compressed.
    virtual Format accept(const Format& offered)
    {
        return offered.compressed ? Format{.type = offered.type} : offered;
    }

    /// Gets ready to turn `input` into `wanted`, and returns the format that it will give. It
    /// chooses the fields that `wanted` leaves open. Throws unsupported if it cannot take `input`.
    virtual Format connect(const Format& input, const Format& wanted) = 0;

    /// Data. Uses the front of `input.data`, fills the empty `output`, and returns the number of
    /// bytes used. It must use or produce something. If neither side is linear, `output` is preset
    /// to the input's time and duration.
    virtual std::size_t process(const Buffer& input, WritableBuffer& output) = 0;

    /// Data. At an end, a flush or a jump in time: fills `output` with what it has held back.
    /// Called until it leaves `output` empty; the next input then starts afresh.
    virtual void drain(WritableBuffer& /*output*/) {}
};

} // namespace ssm
