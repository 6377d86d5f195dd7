// SPDX-License-Identifier: MIT
#pragma once

#include <memory>

namespace ssm::snapcast {

/// Calls a library's function to free an object.
template <auto release>
struct Release {
    template <typename Object>
    void operator()(Object* object) const noexcept
    {
        release(object);
    }
};

template <typename Object, auto release>
using Owned = std::unique_ptr<Object, Release<release>>;

} // namespace ssm::snapcast
