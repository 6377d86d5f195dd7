// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/error.h>
#include <ssm/export.h>
#include <ssm/time.h>

#include <functional>
#include <memory>
#include <string>

namespace ssm {

enum class EventType {
    // Implicit: StreamOptions::on_event gets them unasked.
    prerolled,      ///< After preroll(): the stream can start at once.
    end_of_stream,  ///< The last data has been heard, seen or written.
    stopped,        ///< A flush or discard is complete and all buffers are back.
    error,          ///< The stream has failed.
    warning,        ///< The stream goes on.
    queue_overflow, ///< Events were lost because callbacks did not keep up.
    message,        ///< A handler says `value` and `message`, as soon as it reads them.
    cue_point,      ///< The same, when their place in the stream is reached.
    request,        ///< A user asks for the UserRequest in `value`.
    format_changed, ///< The source changed its format, and links() with it.
    discontinuity,  ///< The source's times jumped by `amount`, and the stream went on.
    stall,          ///< One target starves the others of buffers; `message` names it.
    device_lost,    ///< The stream goes on without its device; `message` has the cause.
    device_back,    ///< It has rejoined.
    master_changed, ///< This stream leads its group now.
    sync_disabled,  ///< A member of its group was closed; `message` names it. It plays on alone.

    // Explicit: raised only for Stream::on(). Statistics counts them either way.
    underrun = 64, ///< A target ran dry.
    overrun,       ///< A live source had no room; `amount` was lost.
    resync,        ///< A slave jumped, or was told to, by `amount`.
    sync_overrun,  ///< A slave left a pulse unanswered, and is off by `amount`.

    // Raised only for the call that asks for them.
    cue = 128,        ///< A time has come; `amount` says how late this is.
    data_cue,         ///< A pattern in the data has been reached.
    cancelled,        ///< A timer's clock was stopped before its time.
    clock_state,      ///< A clock started, paused or stopped; `value` is its ClockState.
    clock_timebase,   ///< It was given another timebase, or a step.
    clock_adjusted,   ///< It was corrected by `amount`.
    clock_positioned, ///< Its position jumped or turned, to `time`.
    completed,        ///< The command numbered `value` has run. One that failed raises `error`.
};

/// What a handler's user can ask of the application, with a key in a window, say.
enum class UserRequest {
    toggle, ///< Pause, or resume.
    step,
    seek, ///< By the event's `amount`.
    stop,
    next, ///< Go to the next entry of a list.
    previous,
    volume_up,
    volume_down,
    mute, ///< Mute, or unmute.
};

struct Event {
    EventType type{};
    std::string stream{}; ///< Stream::name().
    Duration time{};      ///< Stream time at which it happened.
    Duration amount{};
    std::string message{};
    ErrorCode code{}; ///< Of an error.
    std::int64_t value = 0;
};

/// Called on the manager's event thread, one event at a time and in order. It may call the API and
/// close its stream, but not destroy the Manager. An exception from it is logged and dropped.
using EventCallback = std::function<void(const Event&)>;

SSM_API std::string to_string(EventType type);

/// An enabled event. Destroying it disables the event.
class SSM_API Subscription {
public:
    Subscription() noexcept;
    Subscription(Subscription&& other) noexcept;
    Subscription& operator=(Subscription&& other) noexcept;
    ~Subscription();

    /// Any thread, any state. Outside a callback, it waits for a running one to return.
    void disable() noexcept;

    struct Impl;

private:
    friend struct detail::Access;
    explicit Subscription(std::unique_ptr<Impl> impl) noexcept;

    std::unique_ptr<Impl> impl_;
};

} // namespace ssm
