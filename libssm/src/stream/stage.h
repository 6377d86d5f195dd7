// SPDX-License-Identifier: MIT
#pragma once

#include "base/inputs.h"
#include "stream/loop.h"
#include "transport/inlet.h"

#include <ssm/event.h>
#include <ssm/plugin.h>
#include <ssm/statistics.h>

namespace ssm {

class SyncMember;

/// What the manager lends to every handler.
struct Services {
    const Timebase& time;
    Transport& transport;
    SharedRegions& regions;
};

/// What a source's real-time targets ask of it at one instant, in stream time.
struct Demand {
    /// Where the master is, or else the first of them.
    Reading heard;
    /// They have room for data up to here,
    Duration wanted = Duration::min();
    /// and go short unless they have it up to here.
    Duration needed = Duration::min();
};

/// An open handler, and the Context that it was given. It outlives the nodes that run it.
/// A handler that is part of the library may cast its Context to this.
class Stage final : public Context {
public:
    /// The node's share of the Context.
    class Host {
    public:
        virtual Reading timeline() noexcept = 0;
        virtual void report_position(const Reading& position) noexcept = 0;
        virtual void report_xrun(Duration lost) noexcept = 0;
        virtual SyncMember& sync() noexcept = 0;
        virtual std::optional<Demand> demand(TimePoint /*now*/) noexcept { return {}; }
        [[nodiscard]] virtual std::optional<Duration> headroom() const noexcept { return {}; }

    protected:
        ~Host() = default;
    };

    struct Request {
        std::string label;
        std::string address;
        Options options;
        Role role;
        bool overwrite;
        std::any object;
        /// The files that the endpoint names for reading.
        std::vector<std::filesystem::path> inputs{};
        /// Makes the handler, in place of the factory for its role.
        Factory<Handler> open{};
    };

    /// Opens the handler. `news` is rung when there is an event to collect.
    Stage(HandlerInfo info, Request request, const Services& services, Doorbell& news);

    /// How messages name it: the location as the user wrote it.
    [[nodiscard]] const std::string& label() const noexcept { return request_.label; }
    [[nodiscard]] const std::vector<Protocol>& protocols() const noexcept { return protocols_; }
    [[nodiscard]] bool is_device() const noexcept { return static_cast<bool>(open_device_); }
    [[nodiscard]] Doorbell& news() const noexcept { return news_; }
    [[nodiscard]] const Services& services() const noexcept { return services_; }

    template <typename Kind = Handler>
    [[nodiscard]] Kind& handler() const noexcept
    {
        return static_cast<Kind&>(*handler_);
    }

    /// Replaces a handler that no node is using.
    void adopt(std::unique_ptr<Handler> handler);
    /// Closes such a device and opens it anew. If that throws, a plain Handler is in its place.
    AudioDevice& reopen_device();

    /// Runs `action`, and turns whatever it throws into an Error that begins with the label.
    template <typename Action>
    decltype(auto) call(Action action) const
    {
        try {
            return action();
        } catch (...) {
            throw current_error();
        }
    }
    /// Inside a catch block: the exception as such an Error.
    [[nodiscard]] Error current_error() const;

    /// Sets who answers the handler. Null while no node runs it.
    void attach(Task* task, Host* host) noexcept;
    [[nodiscard]] const Host* host() const noexcept { return host_; }
    /// From a data method: the handler's part in its group.
    [[nodiscard]] SyncMember& sync() const noexcept { return host_->sync(); }
    /// From a data method of a source. Empty if no target runs in real time.
    [[nodiscard]] std::optional<Demand> demand(TimePoint now) const noexcept
    {
        return host_->demand(now);
    }
    /// From a data method.
    [[nodiscard]] Task& task() const noexcept { return *task_; }
    void release_into(Inlet* inlet) noexcept { inlet_ = inlet; }

    /// Any thread, as are the next three.
    void post(Event event);
    std::vector<Event> take_events();
    void drop_cues();
    void add_counters_to(Statistics& statistics) const;
    /// While its handler is made: those of a stage which that keeps alive count as its own.
    void add_counters_of(const Stage& inner) noexcept { inner_ = &inner; }

    [[nodiscard]] TimePoint now() const noexcept override { return services_.time.now(); }
    void wake() noexcept override;
    void wake_at(TimePoint instant) noexcept override;
    void watch(int fd, Readiness readiness) override;
    void unwatch(int fd) noexcept override;
    void release() noexcept override;
    [[nodiscard]] Reading timeline() noexcept override;
    void report_position(const Reading& position) noexcept override;
    void report_xrun(Duration lost) noexcept override;
    void warn(std::string message) override;
    void post_message(std::int64_t value, std::string text) override;
    void post_cue_point(Duration time, std::int64_t value, std::string text) override;
    void post_request(UserRequest request, Duration amount) override;
    Counter& counter(std::string_view name) override;
    void share(int fd, std::span<const std::byte> memory) override;
    std::vector<DmaBuffer> allocate_dma_buffers(std::size_t size, std::uint32_t count) override;
    void unshare() noexcept override;
    [[nodiscard]] std::optional<Duration> headroom() const noexcept override;

private:
    [[nodiscard]] HandlerArgs arguments();

    Request request_;
    std::vector<Protocol> protocols_;
    Factory<AudioDevice> open_device_;
    Services services_;
    Doorbell& news_;
    Inputs inputs_;

    std::atomic<Task*> task_{nullptr};
    std::atomic<int> wakers_{0};
    Host* host_ = nullptr;
    Inlet* inlet_ = nullptr;

    mutable std::mutex mutex_;
    std::vector<Event> events_;
    std::map<std::string, Counter, std::less<>> counters_;
    const Stage* inner_ = nullptr;

    std::vector<Mapping> dma_buffers_;
    std::vector<std::shared_ptr<const SharedRegion>> shared_;

    /// Last, so that the handler can use its Context until it is gone.
    std::unique_ptr<Handler> handler_;
};

} // namespace ssm
