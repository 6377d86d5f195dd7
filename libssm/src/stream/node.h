// SPDX-License-Identifier: MIT
#pragma once

#include "stream/stage.h"
#include "sync/member.h"

#include <ssm/stream.h>

#include <array>

namespace ssm {

/// An explicit event on its way from the data path.
struct Notice {
    EventType type{};
    Duration time{};
    Duration amount{};
    std::int64_t value = 0;
};

/// What came of looking for a lost device.
enum class Reconnection {
    away,
    back,
    changed, ///< It is there, but needs another format or buffer size.
};

struct NodeSetup {
    Stage& stage;
    Loop& loop;
    Doorbell& news; ///< Rung when progress, failure or notices have changed.
    Protocol offer; ///< The handler's own.
    const StreamOptions& options;
};

/// Runs one handler on a loop. Its data is its task's, or the controller's while that is held.
class Node : protected Stage::Host {
public:
    enum class Progress { none, ready, flushed, ended };

    explicit Node(const NodeSetup& setup);
    virtual ~Node();
    Node(const Node&) = delete;
    Node& operator=(const Node&) = delete;

    [[nodiscard]] Stage& stage() const noexcept { return stage_; }
    [[nodiscard]] Task& task() const noexcept { return *task_; }
    [[nodiscard]] const Protocol& offer() const noexcept { return offer_; }

    // While held:

    /// Drops all data in hand and goes idle, to go on from `position`.
    virtual void reset(Duration position);
    /// Readies the handler. Nothing moves until begin().
    virtual void prepare();
    /// Begins to fill buffers; real-time ends wait for release().
    void begin() noexcept { mode_ = Mode::filling; }
    /// Starts a device on silence ahead of release(), until its clock is known. pause() undoes it.
    virtual void warm_up() {}
    /// How long before the start instant it has to be released.
    [[nodiscard]] virtual Duration lead_time() const { return {}; }
    virtual void release(const Reading& plan);
    /// Comes to all nodes that pause together before the first pause(), for those that share a
    /// card.
    virtual void before_pause() noexcept {}
    virtual void pause(TimePoint now);
    [[nodiscard]] SyncMember& sync() noexcept final { return sync_; }
    /// It has been made a master or a slave, perhaps while it runs.
    virtual void take_part() {}

    // On the controller's thread, at any time; what is const, on any thread:

    /// Makes it go idle soon, without waiting for it.
    void halt() noexcept;
    [[nodiscard]] Progress progress() const noexcept { return progress_; }
    [[nodiscard]] bool done() const noexcept { return progress() >= Progress::flushed; }
    [[nodiscard]] const Error* failure() const noexcept { return failed_ ? &*failure_ : nullptr; }
    std::optional<Notice> take_notice() noexcept;
    /// Whether notices were dropped since the last call.
    bool take_overflow() noexcept { return overflowed_.exchange(false); }
    virtual void add_to(Statistics& /*statistics*/) const {}
    /// Whether warm_up() has yet to finish. There is news when it does.
    [[nodiscard]] virtual bool is_warming() const noexcept { return false; }
    /// How far its device may be from where it reports to be.
    [[nodiscard]] virtual Duration uncertainty() const noexcept { return {}; }
    /// Whether it is doing without its device.
    [[nodiscard]] virtual bool is_lost() const noexcept { return false; }
    /// Tries once to get that back.
    virtual Reconnection reconnect() { return Reconnection::away; }

protected:
    enum class Mode { idle, filling, running };

    virtual void step() = 0;
    /// Stops a device, because this node or another has failed.
    virtual void abandon() {}

    /// Inside a catch block: fails the node with the exception.
    void fail_with_current() noexcept;
    void report(Progress progress) noexcept;
    void report(const Notice& notice) noexcept;
    [[nodiscard]] TimePoint now() const noexcept { return stage_.now(); }
    [[nodiscard]] const StreamOptions& options() const noexcept { return options_; }
    void ring_news() noexcept { news_.ring(); }

    // For a handler that is not a device, whose time is the timeline's unless it says otherwise:

    /// Tells it that it runs, from `position`.
    void start_handler(Duration position);
    /// Publishes where it is; a master also arranges to be woken for its next pulse.
    void keep_time() noexcept;
    Reading timeline() noexcept override;
    void report_position(const Reading& position) noexcept override;
    void report_xrun(Duration /*lost*/) noexcept override {}
    void add_drift_to(Statistics& statistics) const;

    Mode mode_ = Mode::idle;
    SyncMember sync_;
    /// The rate that it was released at.
    double pace_ = 1;
    /// How much faster its device runs than it should; not a number until that is known.
    Published<double> drift_{std::numeric_limits<double>::quiet_NaN()};

private:
    void run() noexcept;
    void go_idle() noexcept;

    Stage& stage_;
    Doorbell& news_;
    Protocol offer_;
    const StreamOptions& options_;
    bool self_timed_ = false;

    std::atomic<Progress> progress_{Progress::none};
    std::atomic<bool> halted_{false};
    std::optional<Error> failure_;
    std::atomic<bool> failed_{false};

    using Notices = std::array<Notice, 32>;
    /// Apart, so that what each run reads lies close together.
    std::unique_ptr<Notices> notices_ = std::make_unique<Notices>();
    std::atomic<std::uint32_t> posted_{0};
    std::atomic<std::uint32_t> taken_{0};
    std::atomic<bool> overflowed_{false};

    TaskPtr task_;
};

/// Holds nodes for as long as it lives.
class Hold {
public:
    enum Manner { patiently, interrupting };

    /// Throws timeout, naming the handler, if one is still in a data call after `timeout`.
    Hold(std::vector<Node*> nodes, Duration timeout, Manner manner = patiently);
    Hold(const Hold&) = delete;
    Hold& operator=(const Hold&) = delete;
    ~Hold() { resume(); }

    /// Leaves the nodes held for good.
    void keep() noexcept { nodes_.clear(); }

private:
    void resume() noexcept;

    std::vector<Node*> nodes_;
};

} // namespace ssm
