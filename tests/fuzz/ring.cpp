// SPDX-License-Identifier: MIT
// Plays a hostile `ipc:` sender to a real receiver. The input is a script of letters and numbers:
//
//   s BUFFER FLAGS OFFSET SIZE TIME DURATION LEAD   publishes a slot
//   w WORD VALUE                                    overwrites 32 bits of the ring
//   m KIND NUMBER VALUE                             sends a message, with a region's descriptor
//   t WORD VALUE                                    changes 32 bits of the terms, and sends them
//   r                                               has the receiver read all that it can
//   g INDEX                                         has it give back one of its buffers
#include "peer/ipc_receiver.h"

#include <sys/socket.h>

#include <cstring>
#include <sstream>

namespace {

using namespace ssm;

constexpr std::size_t region_size = 8192;

class Session {
public:
    Session()
    {
        std::array<int, 2> ends{};
        checked(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, ends.data()), "socketpair");
        socket_ = UniqueFd(ends[0]);
        ipc::Receiver::Greeting greeting{UniqueFd(ends[1]), ipc::decode(terms_), {}};
        greeting.descriptors.emplace_back(dup(ring_.fd.get()));
        greeting.descriptors.push_back(make_eventfd());
        greeting.descriptors.push_back(make_eventfd());
        receiver_.emplace(std::move(greeting), regions_);
    }

    void run(std::istream& script)
    {
        const auto number = [&] {
            std::int64_t value = 0;
            script >> value;
            return value;
        };
        const auto word = [&] { return static_cast<std::uint32_t>(number()); };
        const auto poke = [&](std::span<std::byte> bytes) {
            const std::size_t index = word() % (bytes.size() / 4);
            const std::uint32_t value = word();
            std::memcpy(&bytes[index * 4], &value, sizeof value);
        };
        for (char letter = 0; script >> letter;) {
            if (letter == 's') {
                producer_.publish(
                    {word(), word(), word(), word(), number(), number(), number(), {}});
            } else if (letter == 'w') {
                poke(ring_.mapping.bytes());
            } else if (letter == 'm') {
                const ipc::Message message{static_cast<ipc::Kind>(word()), word(), number()};
                ipc::say(socket_.get(), message, std::array{pool_.region.fd.get()});
            } else if (letter == 't') {
                poke(terms_);
                send_message(socket_.get(), terms_);
            } else if (letter == 'g' && !lent_.empty()) {
                std::swap(lent_[word() % lent_.size()], lent_.back());
                touch(lent_.back());
                receiver_->give_back(lent_.back());
                lent_.pop_back();
            } else if (letter == 'r') {
                read();
            }
        }
        read();
    }

private:
    /// Crashes if the memory is not there.
    static void touch(std::span<const std::byte> memory)
    {
        for (const volatile std::byte* const byte : {&memory.front(), &memory.back()}) {
            if (*byte != std::byte{})
                std::abort();
        }
    }

    void read()
    {
        using Item = ipc::Receiver::Item;
        for (Item item; (item = receiver_->next()).kind != Item::nothing;) {
            if (item.kind != Item::data)
                continue;
            if (item.memory.size() > region_size || regions_.find(item.memory).expired())
                std::abort();
            touch(lent_.emplace_back(item.memory));
        }
    }

    std::unique_ptr<Transport> transport_ = make_embedded_transport();
    Region ring_ = transport_->create_ring(ipc::ring_slots);
    RingProducer producer_{ring_.mapping.bytes(), ipc::ring_slots};
    PoolMemory pool_ = transport_->allocate_pool(region_size, 1, 1);
    std::vector<std::byte> terms_ = ipc::encode(
        {ipc::Kind::terms},
        {{.format = pcm_format(SampleFormat::s16, 48000, 2), .buffer_size = 4096}, ipc::min_depth});
    UniqueFd socket_;
    SharedRegions regions_;
    std::optional<ipc::Receiver> receiver_;
    std::vector<std::span<std::byte>> lent_;
};

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size)
{
    Session session;
    std::istringstream script(std::string(data, data + size));
    try {
        session.run(script);
    } catch (const Error&) {
        // Refusing garbage is what it is meant to do.
    }
    return 0;
}
