// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/descriptor.h>
#include <ssm/error.h>

#include <fmt/core.h>

#include <cerrno>

namespace ssm {

template <typename... Args>
[[noreturn]] void fail(ErrorCode code, fmt::format_string<Args...> format, Args&&... args)
{
    throw Error(code, fmt::format(format, std::forward<Args>(args)...));
}

} // namespace ssm
