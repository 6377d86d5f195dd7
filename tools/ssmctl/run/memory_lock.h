// SPDX-License-Identifier: MIT
#pragma once

namespace ssmctl {

/// Whether this process may lock any amount of memory.
bool may_lock_all_memory();

/// Keeps the pages that are used from being paged out, as far as the limit allows.
void lock_memory();

} // namespace ssmctl
