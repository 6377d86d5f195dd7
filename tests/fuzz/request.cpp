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
        const double gain = request.change.gain.value_or(1);
        if (!(gain >= 0 && gain <= ssm::max_volume) || request.change.fade.count() < 0)
            std::abort();
        if (const std::string& target = request.target.location;
            !target.empty() && target.size() < ssmctl::longest_target_request / 4 &&
            ssmctl::parse_request("remove " + ssmctl::quote_word(target)).target.location != target)
            std::abort();
    } catch (const ssm::Error& error) {
        if (error.code() != ssm::ErrorCode::invalid_argument)
            std::abort();
    }
    return 0;
}
