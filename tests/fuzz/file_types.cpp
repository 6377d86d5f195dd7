// SPDX-License-Identifier: MIT
// The files in which plugins declare their file types.
#include "plugin/file_types.h"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size)
{
    ssm::FileTypes types;
    try {
        types = ssm::parse_file_types({reinterpret_cast<const char*>(data), size});
    } catch (const ssm::Error& error) {
        if (error.code() != ssm::ErrorCode::invalid_argument)
            std::abort();
    }
    ssm::check_file_types(types);
    return 0;
}
