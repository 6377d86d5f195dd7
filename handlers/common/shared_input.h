// SPDX-License-Identifier: MIT
// A pipe can be read only once, so a handler that refuses one leaves it to the next that is tried.
#pragma once

#include "input.h"

#include <ssm/plugin.h>

namespace ssm::file {

/// Where the manager keeps a refused pipe, with all that was read of it. Null if it has no place.
inline std::shared_ptr<void>* refused_pipe(const HandlerArgs& args)
{
    const auto* const place = std::any_cast<std::shared_ptr<std::shared_ptr<void>>>(&args.object);
    return place != nullptr ? place->get() : nullptr;
}

/// How long a pipe may keep its first data waiting, if there is a limit.
inline std::optional<Duration> pipe_timeout(const HandlerArgs& args)
{
    using namespace std::chrono_literals;
    return args.options.time("timeout", 1ms, 24h);
}

/// The pipe that another handler has refused, or else what the address names.
inline std::shared_ptr<Input> open_input(const HandlerArgs& args)
{
    if (auto* const refused = refused_pipe(args); refused != nullptr && *refused)
        return std::static_pointer_cast<Input>(std::exchange(*refused, nullptr));
    return std::make_shared<Input>(args.address, pipe_timeout(args));
}

} // namespace ssm::file
