// SPDX-License-Identifier: MIT
#pragma once

#include "group/announcer.h"
#include "group/delay_adapter.h"
#include "group/follower.h"
#include "group/master_choice.h"

namespace ssm {

/// The pipelines that run on one clock. Every pipeline is in exactly one: its own, or a group's.
/// It makes their nodes master and slaves. Used under their lock.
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
    [[nodiscard]] Duration offset_for(const Route& route) const noexcept override;
    void add(Branch& branch) override;
    void remove(Branch& branch) noexcept override;
    void take_over() override;
    [[nodiscard]] Guarded::Ties ties() const override;
    TimePoint poll(const Pipeline& member, TimePoint now) override;

    /// Makes a pipeline that is in its own domain a slave, with `settings` for `named`. It disturbs
    /// no member. After a throw the pipeline may be a member all the same, and has to be dismissed.
    void admit(Pipeline& pipeline, const Branch& named, const SlaveSettings& settings);
    /// Takes out a member that is not the last. If it led, take_over() has to follow.
    void dismiss(Pipeline& pipeline) noexcept;
    /// Who would lead without the branches that `leaves` picks, which must not be all.
    [[nodiscard]] Branch& master_without(const std::function<bool(const Branch&)>& leaves) const;

    [[nodiscard]] bool is_group() const noexcept { return recipe_.is_group; }
    [[nodiscard]] const std::vector<Pipeline*>& pipelines() const noexcept
    {
        return recipe_.pipelines;
    }
    /// The branch that leads now.
    [[nodiscard]] Branch& master() const noexcept { return *master_; }
    [[nodiscard]] bool follows() const noexcept { return follower_.has_value(); }

    /// Whose state stands for the group's: the master, or once that has ended, one with more to
    /// play.
    [[nodiscard]] Branch& pacer() const;
    [[nodiscard]] const Timebase& time() const noexcept { return resources_.time; }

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

    /// Throws invalid_state if it leads or follows already.
    void check_unattached() const;
    void lead(std::string_view name, Doorbell& news);
    void follow(std::unique_ptr<ExternalLeader> leader);

    /// A control block for one more slave, which may be in another process.
    std::unique_ptr<SyncSlave> add_slave(const SlaveTerms& terms);
    /// What its master has last published, if that runs.
    [[nodiscard]] std::optional<Reading> running_reading() const;
    /// Of the master's latest start.
    [[nodiscard]] const std::optional<Reading>& last_plan() const noexcept { return last_plan_; }

private:
    enum class Binding {
        none,
        bound,
        leaderless, ///< The slaves go by the last reading of a master that has left.
    };

    [[nodiscard]] std::vector<Branch*> branches() const;
    /// Null if the leader is external.
    [[nodiscard]] Node* leading_node() const noexcept;
    [[nodiscard]] SlaveSettings settings_of(const Branch& branch) const;
    [[nodiscard]] Duration offset_of(const Branch& branch) const;
    [[nodiscard]] Duration timeout() const noexcept;
    void check_role(const Branch& branch) const;
    void check_offsets(const Pipeline& pipeline) const;

    void set_master(Branch& master);
    void attach_master(Branch& master);
    void attach_slaves(Branch& branch);
    void attach_slave(Node& node, const Branch& branch);
    /// Forgets the branches that `leaves` picks, and names a successor if the master is one.
    void strike_off(const std::function<bool(const Branch&)>& leaves);
    void replace_lost_master(TimePoint now);

    const Resources& resources_;
    Recipe recipe_;
    Branch* master_ = nullptr;
    Binding binding_ = Binding::none;
    Duration granularity_{};
    /// The offset setting of the master that it was bound with, which all others' count from.
    Duration base_offset_{};
    /// It outlasts a binding, for the sake of other processes' slaves.
    std::unique_ptr<SyncMaster> group_;
    std::optional<Reading> last_plan_;

    std::optional<Follower> follower_;
    std::unique_ptr<Announcer> announcer_;
    DelayAdapter delays_;
};

} // namespace ssm
