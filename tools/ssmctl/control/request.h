// SPDX-License-Identifier: MIT
// What a running show can be asked, by the control socket or by a handler's user.
#pragma once

#include <ssm/ssm.h>

namespace ssmctl {

struct Request {
    enum Verb { status, pause, resume, toggle, step, seek, rate, stop };

    Verb verb = status;
    ssm::Duration time{};
    ssm::SeekOrigin origin = ssm::SeekOrigin::start;
    double factor = 1;
    /// Empty for all.
    std::string group{};
};

inline constexpr std::size_t longest_request = 256;

/// Reads `VERB [ARGUMENT] [group=NAME]`. Throws invalid_argument.
Request parse_request(std::string_view line);

/// What a `request` event of one of `group`'s streams asks for.
Request request_of(const ssm::Event& event, const std::string& group);
/// Reads `2`, `0.5` or `1.5x`. Throws invalid_argument outside what a group can play.
double parse_rate(std::string_view text);

/// Throws invalid_argument unless it can name an instance or a group.
void check_name(std::string_view name);

} // namespace ssmctl
