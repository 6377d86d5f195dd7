// SPDX-License-Identifier: MIT
#pragma once

#include "group/remote_group.h"
#include "pipeline/pipeline.h"

namespace ssm {

/// See Manager::determine_master().
Branch& choose_master(const std::vector<Branch*>& candidates);

/// The pipelines that run on one clock. Every pipeline is in exactly one: its own, or a group's.
/// Used under the manager's lock.
class SyncDomain final : public Domain {
public:
    struct Recipe {
        std::vector<Pipeline*> pipelines;
        /// Null leaves it to choose_master().
        Branch* master = nullptr;
        std::map<const Branch*, SlaveSettings> settings{};
        SyncOptions options{};
        bool is_group = false;
    };

    SyncDomain(const Resources& resources, Recipe recipe)
        : resources_(resources), recipe_(std::move(recipe))
    {
    }

    static SyncDomain& of(const Pipeline& pipeline) noexcept
    {
        return static_cast<SyncDomain&>(*pipeline.domain);
    }

    void bind() override;
    void unbind() noexcept override;
    /// Unbinds it for good.
    void retire() noexcept;

    void replace_end(EndNode& old, Branch& branch) override;

    [[nodiscard]] bool is_group() const noexcept { return recipe_.is_group; }
    [[nodiscard]] const std::vector<Pipeline*>& pipelines() const noexcept
    {
        return recipe_.pipelines;
    }
    /// The branch that leads now.
    [[nodiscard]] Branch& master() const noexcept { return *master_; }
    [[nodiscard]] bool follows() const noexcept { return leader_ != nullptr; }

    [[nodiscard]] Duration uncertainty() const noexcept override
    {
        return follows() ? Duration{} : master_->timekeeper().uncertainty();
    }

    /// With the timed nodes of `starting` held: the group's time at the start instant, which is
    /// early enough for every member to be heard from its beginning.
    [[nodiscard]] Duration opening_time(const std::vector<Pipeline*>& starting,
                                        TimePoint now) const;
    /// The least time between a release and that instant, for the sake of other processes.
    [[nodiscard]] Duration least_lead() const noexcept;
    /// Turns the plan of a start into the one to go by, which is the leader's if it follows one.
    Reading settle(const Reading& plan, const std::vector<Pipeline*>& starting);
    /// How much later than the group's time `branch` plays, a live source's delay included.
    [[nodiscard]] static Duration lag(const Branch& branch) noexcept;

    /// Takes back the reading that a master leaves running when it ends.
    void retire_ended_master(TimePoint now);

    // In sync_domain_poll.cpp:

    /// Throws invalid_state if it leads or follows already.
    void check_unattached() const;
    void lead(std::string_view name, Doorbell& news);
    void follow(std::unique_ptr<ExternalLeader> leader);
    /// Does what its members' news asks of it, and returns when that is next due.
    TimePoint poll(TimePoint now);

private:
    [[nodiscard]] std::vector<Branch*> branches() const;
    void check_parts(const Node* leader) const;
    void check_offsets() const;
    [[nodiscard]] SlaveSettings settings_of(const Branch& branch) const;
    void attach_slave(Node& node, const Branch& branch);
    void attach_master(Branch& master);
    [[nodiscard]] Duration timeout() const noexcept;

    void replace_lost_master(TimePoint now);
    TimePoint adapt_live_delays(TimePoint now);
    void apply(const LeaderStatus& status, TimePoint now);
    void place(Duration time, TimePoint now);
    void lose_leader(const Error& cause, TimePoint now);
    /// Whose state followers go by: the master, or once that has ended, one that has more to play.
    [[nodiscard]] Branch& pacer() const;
    [[nodiscard]] LeaderStatus own_status(TimePoint now) const;
    void tell_followers(TimePoint now);
    [[nodiscard]] Duration lead_time() const;

    const Resources& resources_;
    Recipe recipe_;
    Branch* master_ = nullptr;
    Duration granularity_{};
    bool is_bound_ = false;
    /// It outlasts a binding, for the sake of other processes' slaves.
    std::unique_ptr<SyncMaster> group_;

    std::unique_ptr<ExternalLeader> leader_;
    std::unique_ptr<LeaderServer> server_;
    /// The last that was heard, or announced.
    LeaderStatus status_;
    std::optional<Reading> last_plan_;
    bool has_restarted_ = false;
    TimePoint next_adaptation_{};
};

} // namespace ssm
