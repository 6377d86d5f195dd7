// SPDX-License-Identifier: MIT
#pragma once

/// Marks what libssm exports; every other symbol is hidden.
#define SSM_API __attribute__((visibility("default")))

namespace ssm::detail {
/// The library's way into its handles.
struct Access;
} // namespace ssm::detail
