// SPDX-License-Identifier: MIT
// A sound file is refused or gives whole frames, as a file and from a pipe, and also after a seek.
#include "handlers/file/chain.h"
#include "handlers/file/crc.h"
#include "handlers/file/probe.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <array>
#include <cstdlib>

namespace {

using namespace ssm;
using namespace ssm::file;

/// Mends the checksums of Ogg pages, which would otherwise hide every change from the parser.
std::string sealed(std::string bytes)
{
    constexpr std::size_t fixed_size = 27;
    for (std::size_t at = bytes.find("OggS"); at != bytes.npos && at + fixed_size <= bytes.size();
         at = bytes.find("OggS", at + 1)) {
        const std::size_t segments = big_endian(bytes, at + 26, 1);
        std::size_t size = fixed_size + segments;
        for (std::size_t i = 0; i < segments; ++i)
            size += big_endian(bytes, at + fixed_size + i, 1);
        bytes.replace(at + 22, 4, 4, '\0');
        bytes.replace(at + 22, 4, to_little_endian(crc<0x04c1'1db7>(bytes.substr(at, size)), 4));
    }
    return bytes;
}

/// A few bytes may stand for minutes of silence, so it does not insist on the end.
void read_some(Chain& chain)
{
    static std::array<std::byte, 8 << 10> room;
    for (int reads = 0; reads < 16;) {
        const auto [size, next] = chain.read(room);
        if (size > room.size() || size % frame_size(chain.format()) != 0)
            std::abort();
        if (next == FillResult::end)
            return;
        if (next == FillResult::wait)
            is_ready(chain.pipe().value_or(-1), Readiness::readable, std::nullopt);
        reads += size != 0 ? 1 : 0;
    }
}

void check(std::shared_ptr<Input> input)
{
    try {
        Bytes bytes(std::move(input));
        const Layout layout = find_layout(bytes, 0);
        // Those that only libsndfile parses.
        if (layout.kind == Layout::Kind::other)
            return;
        Chain chain(bytes, make_reader(bytes, layout), [](const std::string&) {});
        read_some(chain);
        if (const auto duration = chain.duration(); duration && !bytes.is_pipe()) {
            if (duration < Duration{} || chain.seek(*duration / 2) < Duration{})
                std::abort();
            read_some(chain);
        }
    } catch (const Error&) {
    }
}

void store(const UniqueFd& place, const std::string& bytes)
{
    if (write(place.get(), bytes.data(), bytes.size()) != std::ssize(bytes))
        std::abort();
}

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size)
{
    // As much as a pipe is sure to hold.
    const std::string bytes =
        sealed({reinterpret_cast<const char*>(data), std::min<std::size_t>(size, 4096)});

    const UniqueFd file(memfd_create("sound", MFD_CLOEXEC));
    store(file, bytes);
    check(std::make_shared<Input>("/proc/self/fd/" + std::to_string(file.get()), Duration{}));

    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        std::abort();
    store(UniqueFd(ends[1]), bytes);
    check(std::make_shared<Input>(UniqueFd(ends[0])));
    return 0;
}
