// SPDX-License-Identifier: MIT
// Any text is refused, or gives a program in which seeking agrees with playing.
#include "common/playlist_cursor.h"
#include "playlist/script.h"

#include <ssm/error.h>
#include <ssm/text.h>

#include <cstdlib>

using namespace ssm::playlist;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size)
try {
    Script script =
        parse(ssm::decode_text({reinterpret_cast<const char*>(data), size}), size % 2 != 0);
    for (Step& step : script.steps) {
        if (step.operation == Operation::data)
            step.length = std::ssize(script.entries.at(step.value).path) % 8;
    }
    const Program program(std::move(script.steps), "line");

    Cursor playing(program);
    std::int64_t position = 0;
    for (int count = 0; count < 200; ++count, playing.advance()) {
        const Step& step = playing.current();
        if (step.operation == Operation::exit) {
            if (position != program.rest(0).length)
                std::abort();
            break;
        }
        position += step.length;
        Cursor seeking(program);
        if (step.length > 1 &&
            (seeking.seek(position - 1) != step.length - 1 || &seeking.current() != &step))
            std::abort();
    }
    return 0;
} catch (const ssm::Error&) {
    return 0;
}
