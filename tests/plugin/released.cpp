// SPDX-License-Identifier: MIT
// The entry of a plugin that was built for the first ABI. Its HandlerInfo had another layout.
#include <cstdint>
#include <cstdlib>

struct Entry {
    std::uint32_t abi;
    void (*describe)();
};

extern "C" __attribute__((visibility("default"))) const Entry ssm_plugin = {1, std::abort};
