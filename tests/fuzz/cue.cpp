// SPDX-License-Identifier: MIT
// Whatever sheet is accepted, its sound lies within its files and has no holes.
#include "handlers/cdda/layout.h"

#include <ssm/error.h>
#include <ssm/text.h>

#include <cstdlib>

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size)
{
    using namespace ssm::cdda;
    constexpr std::uint32_t rate = 44100;
    constexpr std::int64_t length = 600 * rate + 1;
    try {
        const Sheet sheet =
            parse_sheet(ssm::decode_text({reinterpret_cast<const char*>(data), size}));
        const Contents contents = lay_out(sheet, std::vector(sheet.files.size(), length), rate);
        std::int64_t reached = 0;
        for (const Extent& extent : contents.extents) {
            const bool readable =
                !extent.medium || (sheet.files.at(*extent.medium).has_audio && extent.offset >= 0 &&
                                   extent.offset + extent.end - extent.start <= length);
            if (extent.start != reached || extent.end <= reached || !readable)
                std::abort();
            reached = extent.end;
        }
    } catch (const ssm::Error& error) {
        if (std::string_view(error.what()).find('\n') != std::string_view::npos)
            std::abort();
    }
    return 0;
}
