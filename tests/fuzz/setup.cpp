// SPDX-License-Identifier: MIT
// Setup files, from their bytes to a plan.
#include "setup/setup.h"

#include <ssm/error.h>
#include <ssm/text.h>

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size)
{
    std::optional<std::string> text;
    try {
        text = ssm::decode_text({reinterpret_cast<const char*>(data), size});
        for (const ssmctl::GroupPlan& group : ssmctl::parse_setup(*text, "show.toml").groups) {
            if (group.streams.empty() || group.streams.front().sources.empty())
                std::abort();
        }
    } catch (const ssm::Error& error) {
        if (text && !std::string_view(error.what()).starts_with("show.toml:"))
            std::abort();
    }
    return 0;
}
