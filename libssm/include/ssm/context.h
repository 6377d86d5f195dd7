// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/event.h>
#include <ssm/export.h>
#include <ssm/time.h>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace ssm {

enum class Readiness { readable, writable };

/// A figure that a handler keeps for Statistics::counters.
using Counter = std::atomic<std::uint64_t>;

/// A buffer that a device can import. The manager owns both the mapping and the descriptor.
struct DmaBuffer {
    std::span<std::byte> memory;
    int fd = -1;
};

/// The manager's services to one handler; it outlives the handler. Later releases may add to it, so
/// a test takes the real one from <ssm/testing.h> and does not derive its own.
class SSM_API Context {
public:
    /// The manager's time. Any thread.
    [[nodiscard]] virtual TimePoint now() const noexcept = 0;

    /// Repeats a data call that answered `wait`, and calls Handler::service(). Any thread.
    virtual void wake() noexcept = 0;
    /// The same, at `instant`. From a data method; each run of those has to ask anew.
    virtual void wake_at(TimePoint instant) noexcept = 0;
    /// The same, once `fd` is ready. From a data method. Before closing `fd` anywhere but in the
    /// destructor, call unwatch().
    virtual void watch(int fd, Readiness readiness) = 0;
    virtual void unwatch(int fd) noexcept = 0;

    /// Gives back the oldest buffer that Target::consume() kept. From a data method.
    virtual void release() noexcept = 0;

    /// The group's clock, this end's offset included: what should be heard, seen or picked up when.
    /// It stands still unless the stream runs in real time. For a source that is not live, it is
    /// how far its real-time targets need data. From a data method, or one about parameters.
    [[nodiscard]] virtual Reading timeline() noexcept = 0;
    /// From the same, of a handler that `keeps_time`: where its device truly is. A master's report
    /// becomes the timeline. Until the first one it is taken to be on the timeline.
    virtual void report_position(const Reading& position) noexcept = 0;
    /// From a data method: a target's device ran dry, or a live source lost `lost` of its media.
    virtual void report_xrun(Duration lost = {}) noexcept = 0;

    // Any thread; these allocate.

    /// Raises a warning event; the endpoint's name is put in front.
    virtual void warn(std::string message) = 0;
    /// Raises a `message` event now.
    virtual void post_message(std::int64_t value, std::string text) = 0;
    /// Raises a `cue_point` event when the stream reaches `time`, unless it is moved before.
    virtual void post_cue_point(Duration time, std::int64_t value, std::string text) = 0;
    /// Raises a `request` event.
    virtual void post_request(UserRequest request, Duration amount) = 0;
    /// The counter of that name, at 0 if it is new.
    virtual Counter& counter(std::string_view name) = 0;

    // For a source that lends its memory or a target that supplies it, from the constructor,
    // configure() or prepare():

    /// Lets other processes be given `memory`, which maps all of `fd`, instead of a copy. The
    /// manager keeps a duplicate of `fd` until unshare() or the handler's end.
    virtual void share(int fd, std::span<const std::byte> memory) = 0;
    /// `count` shared dma-bufs, or none if the provider has no such thing. Throws no_memory.
    virtual std::vector<DmaBuffer> allocate_dma_buffers(std::size_t size, std::uint32_t count) = 0;
    /// Undoes all calls of those two. No buffer may be lent.
    virtual void unshare() noexcept = 0;

    /// From a data method of a live source: how far behind the timeline its data may be, and still
    /// be played by all its real-time targets. Empty if it has none.
    [[nodiscard]] virtual std::optional<Duration> headroom() const noexcept { return {}; }

protected:
    ~Context() = default;
};

} // namespace ssm
