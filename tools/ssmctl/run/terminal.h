// SPDX-License-Identifier: MIT
#pragma once

#include "base/event_loop.h"
#include "base/keyboard.h"
#include "run/show.h"

namespace ssmctl {

/// What a person at the terminal sees of a show and can do to it: the progress line, the keys and
/// Ctrl-Z. It acts from the loop's turns, so the loop must not turn once this has gone.
class Terminal {
public:
    /// Gets what a key asks for, as a window would post it.
    using Listener = std::function<void(ssm::UserRequest, ssm::Duration)>;

    Terminal(EventLoop& loop, Show& show, const Invocation& invocation, Listener listener);

private:
    void update();
    void read_keys();
    void suspend();

    EventLoop& loop_;
    Show& show_;
    Listener listener_;
    bool shows_progress_;
    /// A stray key must not pause a recording or change its level.
    bool takes_only_quit_;
    std::optional<Keyboard> keyboard_;
    EventLoop::Watch keys_;
};

} // namespace ssmctl
