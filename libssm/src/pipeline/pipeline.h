// SPDX-License-Identifier: MIT
#pragma once

#include "pipeline/branch.h"
#include "pipeline/domain.h"
#include "pipeline/reconnector.h"
#include "pipeline/stall_detector.h"

#include <ssm/manager.h>

namespace ssm {

/// One source with all its targets, and the state machine that they share.
/// Constructed and closed on any thread; otherwise used under its group's lock.
class Pipeline final : public Guarded, public std::enable_shared_from_this<Pipeline> {
public:
    Pipeline(const Resources& resources, Dispatcher& dispatcher, Doorbell& manager,
             const Endpoint& source, const TargetChooser& choose, StreamOptions options);
    ~Pipeline() override;

    [[nodiscard]] State state() const noexcept { return state_; }
    [[nodiscard]] const Error& failure() const noexcept { return *failure_; }
    [[nodiscard]] const std::string& label() const noexcept { return label_; }
    [[nodiscard]] Graph& graph() const noexcept { return *graph_; }
    [[nodiscard]] const Origin& origin() const noexcept { return origin_; }
    [[nodiscard]] const Branches& branches() const noexcept { return branches_; }
    [[nodiscard]] std::optional<Duration> duration() const noexcept { return duration_; }
    [[nodiscard]] Duration timeout() const noexcept { return options_.timeout; }
    [[nodiscard]] bool is_closed() const noexcept { return domain == nullptr; }
    [[nodiscard]] bool at_rest() const noexcept
    {
        return state_ == State::stopped || state_ == State::ended;
    }
    [[nodiscard]] bool moves() const noexcept
    {
        return state_ == State::running || state_ == State::flushing;
    }

    /// From stopped, paused or prerolled. Raises `prerolled` when done, if `announce`.
    void preroll(bool announce);
    /// Whether it can be released. What runs as fast as it can has no need to wait.
    [[nodiscard]] bool can_start() const noexcept;
    /// Whether it prerolls from a source that may take any time to give its first data.
    [[nodiscard]] bool awaits_data() const noexcept;
    /// While it prerolls: starts its devices on silence, so that their clocks are known at the
    /// start.
    void warm_up();
    [[nodiscard]] bool is_warming() const;
    /// While it prerolls: it is to be released as soon as it can be.
    void start_when_ready() noexcept { startup_.automatic = true; }
    [[nodiscard]] bool starts_by_itself() const noexcept { return startup_.automatic; }
    /// Its nodes have been released.
    void set_running() noexcept;

    /// The nodes that a start or a pause acts on: the ends, and a live source.
    [[nodiscard]] std::vector<Node*> timed_nodes() const;
    /// With timed_nodes() held.
    void pause(TimePoint now);
    /// A cue asks for a pause, which the domain makes for all of its members at once.
    void request_pause() noexcept;
    bool take_pause_request() noexcept { return std::exchange(pause_is_due_, false); }
    /// The source is to stop after what it has. A paused pipeline has yet to be released.
    void begin_flush();
    void set_flushing() noexcept { enter(State::flushing); }
    void discard(bool announce);

    /// Stopped, and with a time for each branch.
    void seek(const std::vector<Duration>& times);
    /// It has been moved to its end: raises `end_of_stream`, unless it has ended or failed.
    void end_here();
    /// Prerolling or paused, and with a time for each branch: drops what lies before.
    void skip_to(const std::vector<Duration>& times);
    /// Pauses one that has not been released. If `show`, video shows the frame that it stands at.
    void set_paused(bool show = true);

    /// Runs `action` on the handler of one of its nodes, while that is held.
    void with_handler(Node& node, const std::function<void(Handler&)>& action);
    /// Keeps one of its nodes from running.
    [[nodiscard]] Hold hold(Node& node) const;

    void fail_with(const Error& error, TimePoint now);
    void raise_for_all(Event event, TimePoint now);

    // In pipeline_wiring.cpp:

    /// With its whole domain at rest. If it throws, the old endpoint is back, or else it is
    /// unwired.
    void associate(Branch& branch, Role end, const Endpoint& endpoint);
    [[nodiscard]] bool is_wired() const noexcept { return graph_ != nullptr; }
    /// Without the lock: opens a target for add_branch().
    [[nodiscard]] Route open_route(const Endpoint& target) const
    {
        return opener_.open_route(target);
    }
    /// Any state. The new branch does as the others do. If this throws, nothing has changed.
    std::shared_ptr<Branch> add_branch(Route route);
    /// Any state, unless it is the last. If `branch` is still open after a throw, nothing has
    /// changed; otherwise the error is from closing its handlers.
    void remove_branch(Branch& branch);
    /// Before it leaves its domain to be closed: nothing reads its nodes from now on.
    void close_branches();
    /// Without the lock: frees everything. Throws the first error of a handler's close().
    void close();

    // In pipeline_poll.cpp:

    [[nodiscard]] Ties ties() const override { return domain ? domain->ties() : Ties{}; }
    /// Turns what the nodes have reported into state and events.
    TimePoint poll(TimePoint now) override;
    TimePoint poll_group(TimePoint now) override;
    TimePoint raise_cues(TimePoint now) override;

    /// Null once it is closed.
    std::shared_ptr<Domain> domain;

private:
    static constexpr std::size_t max_targets = 256;

    /// Where the source's data is, beside the State that the program sees.
    enum class Flow {
        idle,      ///< None is queued, and the source is at the stream's time.
        displaced, ///< None is queued, and the source is past that time by what was dropped.
        primed,    ///< The handlers are prepared, and the nodes have begun to fill.
    };
    /// What holds for one preroll, until it has led to another state.
    struct Startup {
        bool announce = false;
        bool automatic = false;
        /// Its devices have been told to run ahead of the start.
        bool warmed = false;
    };

    void enter(State state) noexcept;
    [[nodiscard]] bool is_primed() const noexcept { return flow_ == Flow::primed; }
    /// With all nodes held: drops all data, and sets each branch and the source to their times.
    void reset(const std::vector<Duration>& times, Duration source_time);
    void locate(const std::vector<Duration>& times);
    std::vector<Duration> times();

    // In pipeline_wiring.cpp.
    [[nodiscard]] std::unique_ptr<Graph> make_graph();
    void adopt(std::unique_ptr<Graph> graph);
    void rebuild();
    /// Raises `device_back` if `result` has brought the device of `node` back into use. `node` may
    /// be gone afterwards.
    void take_back(Node& node, Branch& branch, Reconnection result, TimePoint now);
    /// Fits the branch to a card that has come with another format or buffer size.
    bool fit_card(Branch& branch, TimePoint now);
    /// Before a negotiation: opens each lost device, or else puts an AbsentDevice in its place.
    void settle_lost_devices();
    /// The source, or if that is pulled, all that may run it; without the nodes in `except`.
    [[nodiscard]] Hold hold_source(const std::vector<Node*>& except) const;
    [[nodiscard]] Graph::Placement placement_of(const Route& route) const;
    /// Brings the last branch, which is connected, into the state of the others.
    void start_newcomer(Branch& branch);
    [[nodiscard]] Reading plan_for_newcomer(const Branch& branch, TimePoint now) const;

    // In pipeline_poll.cpp.
    TimePoint reconnect_devices(TimePoint now);
    void advance_state(TimePoint now);
    void check_flush(TimePoint now);
    void conclude();

    const Resources& resources_;
    Dispatcher& dispatcher_;
    StreamOptions options_;
    Opener opener_;

    Origin origin_;
    std::string label_;
    Branches branches_;
    std::unique_ptr<Graph> graph_;
    /// The source has changed its format, so the next preroll needs a new graph.
    bool graph_is_outdated_ = false;
    std::optional<Duration> duration_;

    State state_ = State::stopped;
    Flow flow_ = Flow::idle;
    Startup startup_;
    bool pause_is_due_ = false;
    std::optional<Error> failure_;
    /// Of a preroll, or for a flush to get on from `flushed_to_`.
    TimePoint deadline_{};
    Duration flushed_to_{};

    StallDetector stalls_;
    /// Last, so that no attempt outlasts the nodes.
    Reconnector reconnector_;
};

/// A consumer has to let go of its buffers before its producer takes them back.
inline std::vector<Node*> downstream_first(const std::vector<Node*>& nodes)
{
    return {nodes.rbegin(), nodes.rend()};
}

} // namespace ssm
