// SPDX-License-Identifier: MIT
#pragma once

#include "command_line/command_line.h"
#include "control/request.h"
#include "run/member.h"

#include <atomic>
#include <list>

namespace ssmctl {

/// An open sync group.
struct ShowGroup {
    GroupPlan plan;
    std::list<Member> members;
    ssm::Group handle;
    /// Kept for the summary, the report and the plot.
    std::list<Member> removed{};

    /// What was last set for the whole group, for targets that join it. Cues set it on any thread.
    struct Level {
        std::atomic<double> gain = 1;
        std::atomic<bool> muted = false;
    };
    std::unique_ptr<Level> level = std::make_unique<Level>();

    /// A server with no program is stopped, but not over.
    bool rests = false;

    /// Its members, and then those that were removed.
    [[nodiscard]] std::vector<const Member*> all_members() const;

    /// Whether it has ended, stopped or failed.
    [[nodiscard]] bool is_over() const;
    [[nodiscard]] bool is_led_by(const Member& member) const;
    [[nodiscard]] bool is_live() const;
    [[nodiscard]] bool is_real_time() const;
    /// Whether it runs as fast as it can, so that only its end makes its outputs whole.
    [[nodiscard]] bool is_conversion() const { return plan.follow.empty() && !is_real_time(); }
};

/// All that a Plan asks for, open and ready to start. For the main thread.
class Show {
public:
    /// Gets the name of a group and the events of its streams, on any thread.
    using Listener = std::function<void(const std::string&, const ssm::Event&)>;

    Show(const Plan& plan, const Invocation& invocation, const Listener& listener);

    [[nodiscard]] const ssm::Manager& manager() const { return manager_; }
    [[nodiscard]] std::vector<ShowGroup>& groups() { return groups_; }
    [[nodiscard]] const std::vector<ShowGroup>& groups() const { return groups_; }

    /// Whether media or the report goes there.
    [[nodiscard]] bool takes_standard_output() const { return takes_standard_output_; }
    [[nodiscard]] bool is_real_time() const;
    [[nodiscard]] bool lost_media() const;
    /// Whether any buffer has reached a target that the user named.
    [[nodiscard]] bool has_delivered() const;

    /// Throws not_found for an unknown group.
    std::vector<ShowGroup*> addressed_by(const Request& request);
    /// Any request but add and remove. Throws as addressed_by(), and what the groups throw.
    void execute(const Request& request);
    void refresh_parameters();

    /// Completes the outputs. Throws the first error.
    void close();

private:
    void amend_protocols(const ProtocolPlan& plan);
    ShowGroup open(const GroupPlan& plan, ssm::StreamOptions options, bool may_print);

    ssm::Manager manager_;
    std::vector<ShowGroup> groups_;
    bool takes_standard_output_;
};

} // namespace ssmctl
