// SPDX-License-Identifier: MIT
// What a running show can be asked, by the control socket or by a handler's user.
#pragma once

#include "setup/plan.h"

namespace ssmctl {

struct Request {
    enum Verb {
        status,
        pause,
        resume,
        toggle,
        step,
        next,
        previous,
        seek,
        rate,
        stop,
        volume,
        mute,
        unmute,
        add,
        remove
    };

    Verb verb = status;
    ssm::Duration time{};
    ssm::SeekOrigin origin = ssm::SeekOrigin::start;
    double factor = 1;
    /// Empty for all.
    std::string group{};

    /// Of volume, mute and unmute.
    VolumeChange change{};
    /// Of add and remove.
    ssm::Endpoint target{""};
    /// Of add: the source, or one of its targets. Empty if there is only one.
    std::string source{};
    /// Of those that name a running target: the file that this name means to the caller.
    std::string path{};
};

inline constexpr std::size_t longest_request = 256;
/// For a request that may name a target, and so has paths in it.
inline constexpr std::size_t longest_target_request = 16384;

/// Which of those two holds for a line that begins like this.
std::size_t request_limit(std::string_view line);

/// `word` as one word of a request, whatever it contains.
std::string quote_word(std::string_view word);

/// Reads `VERB [ARGUMENT]... [group=NAME]`. Throws invalid_argument.
Request parse_request(std::string_view line);

/// What a key asks of `group`, or of all if that is empty. Those for the volume have no Request.
Request request_of(ssm::UserRequest key, ssm::Duration amount, const std::string& group);
/// Reads `2`, `0.5` or `1.5x`. Throws invalid_argument outside what a group can play.
double parse_rate(std::string_view text);

/// Throws invalid_argument outside 0 to ssm::max_fade.
void check_fade(ssm::Duration fade);

/// Throws invalid_argument unless it can name an instance or a group.
void check_name(std::string_view name);

} // namespace ssmctl
