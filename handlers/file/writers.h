// SPDX-License-Identifier: MIT
#pragma once

#include "common/input.h"

#include <ssm/context.h>

#include <deque>
#include <memory>

namespace ssm::file {

/// The programs that write to a FIFO in turn, each as an input of its own.
class Writers {
public:
    /// Throws invalid_argument unless `first` is a FIFO that has a name.
    Writers(std::string path, std::optional<Duration> timeout, std::shared_ptr<Input> first,
            Context& context);

    /// Goes on to the next, which may have yet to come.
    std::shared_ptr<Input> advance();
    /// A pipe does not mark where one writer's bytes end, so this has the source woken to note it.
    /// No other thread may be reading the FIFO.
    void watch_for_hangup();

private:
    void open_next();

    std::string path_;
    std::optional<Duration> timeout_;
    Context& context_;
    /// All but the last have hung up. The FIFO always has a reader, so no writer gets SIGPIPE.
    std::deque<std::shared_ptr<Input>> inputs_;
};

} // namespace ssm::file
