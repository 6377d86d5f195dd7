// SPDX-License-Identifier: MIT
// The lines that ssmctl's control socket is sent.
#include "control/request.h"

#include "setup/plan.h"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size)
{
    try {
        const auto request = ssmctl::parse_request({reinterpret_cast<const char*>(data), size});
        const bool is_relative = request.origin == ssm::SeekOrigin::current;
        if (!(request.factor >= ssm::min_playback_rate &&
              request.factor <= ssm::max_playback_rate) ||
            (request.time.count() < 0 && !is_relative))
            std::abort();
    } catch (const ssm::Error& error) {
        if (error.code() != ssm::ErrorCode::invalid_argument)
            std::abort();
    }
    return 0;
}
