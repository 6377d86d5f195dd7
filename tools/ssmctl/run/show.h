// SPDX-License-Identifier: MIT
#pragma once

#include "command_line/command_line.h"
#include "control/request.h"
#include "run/member.h"

namespace ssmctl {

/// An open sync group.
struct ShowGroup {
    GroupPlan plan;
    std::vector<Member> members;
    ssm::Group handle;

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

    /// Throws not_found for an unknown group, and what the groups throw.
    void execute(const Request& request);
    void refresh_parameters();

    /// Completes the outputs. Throws the first error.
    void close();

private:
    void amend_protocols(const ProtocolPlan& plan);
    ShowGroup open(const GroupPlan& plan, ssm::StreamOptions options, bool may_print);
    std::vector<ShowGroup*> addressed_by(const Request& request);

    ssm::Manager manager_;
    std::vector<ShowGroup> groups_;
    bool takes_standard_output_;
};

} // namespace ssmctl
