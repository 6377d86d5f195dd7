// SPDX-License-Identifier: MIT
// The input is what a peer sends. It is read as a client would, and as a server would.
#include "handlers/snapcast/reception.h"

#include <ssm/error.h>

#include <cstdlib>
#include <utility>

namespace {

using namespace ssm::snapcast;
using namespace std::chrono_literals;

/// Gives `take` each message, until one of them throws.
template <typename Take>
void read_messages(View input, Take take)
try {
    MessageReader reader(max_client_message);
    while (!input.empty()) {
        const std::span room = reader.room();
        const std::size_t size = std::min({input.size(), room.size(), std::size_t{100}});
        std::copy_n(input.begin(), size, room.begin());
        reader.commit(size);
        input = input.subspan(size);
        while (const auto message = reader.next())
            take(*message);
    }
} catch (const ssm::Error&) {
    return;
}

void be_client(View input)
{
    Reception reception;
    Playout& playout = reception.playout();
    ssm::TimePoint now(1s);
    reception.greet("room", now);
    playout.start({});
    std::int64_t end = 0;
    ssm::Format format;
    read_messages(input, [&](const Message& message) {
        reception.ask(now);
        reception.take(message, now + 1ms);
        now += 100ms;
        if (std::exchange(format, playout.format()) != playout.format()) {
            playout.start(now);
            end = 0;
        }
        playout.steer(now);
        std::array<std::byte, 4096> memory{};
        for (Playout::Piece piece; (piece = playout.read(memory, now, {200ms})).size != 0;) {
            if (piece.frame < end || piece.size % frame_size(format) != 0)
                std::abort();
            end = piece.frame + static_cast<std::int64_t>(piece.size / frame_size(format));
        }
    });
}

void be_server(View input)
{
    read_messages(input, [](const Message& message) {
        if (message.header.type == Type::client_info)
            read_client_info(message.body, {});
        if (message.header.type != Type::hello)
            return;
        const std::string name = read_hello(message.body).name;
        if (std::any_of(name.begin(), name.end(), [](unsigned char c) { return c < ' '; }))
            std::abort();
    });
}

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size)
{
    const View input = std::as_bytes(std::span(data, size));
    be_client(input);
    be_server(input);
    return 0;
}
