// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/time.h>

namespace ssm {

class Branch;
class EndNode;

/// What a pipeline needs from the set of pipelines that it is kept in sync with.
class Domain {
public:
    virtual ~Domain() = default;

    /// Makes every timed node the master or a slave. Throws invalid_argument, with nothing bound,
    /// if one cannot be.
    virtual void bind() = 0;
    virtual void unbind() noexcept = 0;
    /// Gives the new end of `branch` the role that `old`, which is held, had.
    virtual void replace_end(EndNode& old, Branch& branch) = 0;
    /// Of the master's clock, unless that is in another process.
    [[nodiscard]] virtual Duration uncertainty() const noexcept = 0;

    double rate = 1;
};

} // namespace ssm
