// SPDX-License-Identifier: MIT
#pragma once

#include "pipeline/branch.h"
#include "pipeline/domain.h"

#include <ssm/manager.h>

#include <deque>

namespace ssm {

/// One source with all its targets, and the state machine that they share.
/// Constructed and closed on any thread; otherwise used under the manager's lock.
class Pipeline final : public Doorbell, public std::enable_shared_from_this<Pipeline> {
public:
    /// `news` is rung when poll() has something to do.
    Pipeline(const Resources& resources, Dispatcher& dispatcher, Doorbell& news,
             const Endpoint& source, const TargetChooser& choose, StreamOptions options);
    ~Pipeline();

    [[nodiscard]] State state() const noexcept { return state_; }
    [[nodiscard]] const Error& failure() const noexcept { return *failure_; }
    [[nodiscard]] const std::string& label() const noexcept { return label_; }
    [[nodiscard]] Graph& graph() const noexcept { return *graph_; }
    [[nodiscard]] const Origin& origin() const noexcept { return origin_; }
    [[nodiscard]] std::deque<Branch>& branches() noexcept { return branches_; }
    [[nodiscard]] std::optional<Duration> duration() const noexcept { return duration_; }
    [[nodiscard]] Duration timeout() const noexcept { return options_.timeout; }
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
    /// While it prerolls: starts its devices on silence, so that their clocks are known at the
    /// start.
    void warm_up();
    [[nodiscard]] bool is_warming() const;
    /// Its nodes have been released.
    void set_running() noexcept;

    /// The nodes that a start or a pause acts on: the ends, and a live source.
    [[nodiscard]] std::vector<Node*> timed_nodes() const;
    /// With timed_nodes() held.
    void pause(TimePoint now);
    /// The source is to stop after what it has. A paused pipeline has yet to be released.
    void begin_flush();
    void set_flushing() noexcept { enter(State::flushing); }
    void discard(bool announce);

    /// Stopped, and with a time for each branch.
    void seek(const std::vector<Duration>& times);
    /// Standing at its end: takes it to have played up to there. Does nothing once it has failed.
    void end_here();
    /// Prerolling or paused, and with a time for each branch: drops what lies before.
    void skip_to(const std::vector<Duration>& times);
    /// Pauses one that has not been released. If `show`, video shows the frame that it stands at.
    void set_paused(bool show = true);

    /// With its whole domain at rest. If it throws, the old endpoint is back, or else it is
    /// unwired.
    void associate(Branch& branch, Role end, const Endpoint& endpoint);
    [[nodiscard]] bool is_wired() const noexcept { return graph_ != nullptr; }
    /// Runs `action` on a handler while its node is held.
    void with_handler(Branch& branch, Role end, const std::function<void(Handler&)>& action);
    /// Keeps one of its nodes from running.
    [[nodiscard]] Hold hold(Node& node) const;

    /// Turns what the nodes have reported into state and events. True if there was anything.
    bool poll(TimePoint now);
    /// When poll() has to be called even if nothing happens.
    [[nodiscard]] TimePoint deadline() const noexcept { return next_poll_; }
    void ring() noexcept override;

    void fail_with(const Error& error, TimePoint now);
    void raise_for_all(Event event, TimePoint now);

    /// Frees everything. Throws the first error of a handler's close().
    void close();

    bool closed = false;
    /// It is to be released as soon as it can be. Any change of state but a preroll clears this.
    bool starts_by_itself = false;
    /// A cue has asked for a pause.
    bool pause_is_due = false;
    std::shared_ptr<Domain> domain;

private:
    /// Tries to get a lost device back, ever less often while it keeps going again.
    struct Retry {
        TimePoint at{};
        Duration interval{};
        TimePoint came_back{};
    };

    void enter(State state) noexcept;
    [[nodiscard]] std::unique_ptr<Graph> make_graph();
    void adopt(std::unique_ptr<Graph> graph);
    void reformat();
    /// With all nodes held: drops all data, and sets each branch and the source to their times.
    void reset(const std::vector<Duration>& times, Duration source_time);
    void locate(const std::vector<Duration>& times);
    std::vector<Duration> times();

    // In pipeline_poll.cpp.
    void collect_events(TimePoint now);
    /// `first` is the first branch that `node` feeds.
    void collect_from(Node& node, Branch& first, TimePoint now);
    /// Who is to blame, and for what.
    std::optional<std::pair<Branch*, std::string>> find_stall();
    TimePoint report_stall(TimePoint now);
    /// Tries once to get the lost device of `node` back. `node` may be gone afterwards.
    bool bring_back(Node& node, Branch& branch, TimePoint now);
    /// Fits the branch to a card that has come with another format or buffer size.
    bool fit_card(Branch& branch, TimePoint now);
    TimePoint reconnect_devices(TimePoint now);
    /// Before a negotiation: opens each lost device, or else puts an AbsentDevice in its place.
    void settle_lost_devices();
    void advance_state(TimePoint now);
    void check_flush(TimePoint now);
    void conclude();

    const Resources& resources_;
    Doorbell& news_;
    std::atomic<bool> has_news_{false};
    StreamOptions options_;
    Opener opener_;

    Origin origin_;
    std::string label_;
    std::deque<Branch> branches_;
    std::unique_ptr<Graph> graph_;
    std::optional<Duration> duration_;

    State state_ = State::stopped;
    std::optional<Error> failure_;
    /// Whether handlers are prepared and the nodes have begun to fill.
    bool primed_ = false;
    /// Whether the source is ahead of the stream's time, by data that was dropped.
    bool source_ahead_ = false;
    /// Whether the source's format is no longer the graph's.
    bool outdated_ = false;
    /// Whether its devices have been told to run ahead of its start.
    bool warmed_ = false;
    bool announce_preroll_ = false;
    bool stall_reported_ = false;
    /// Of a preroll, or for a flush to get on from `flushed_to_`.
    TimePoint deadline_{};
    Duration flushed_to_{};
    TimePoint next_poll_ = TimePoint::max();
    std::map<const Stage*, Retry> retries_;
};

} // namespace ssm
