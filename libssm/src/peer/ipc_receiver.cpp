// SPDX-License-Identifier: MIT
#include "peer/ipc_receiver.h"

#include "transport/marks.h"

#include <ssm/timebase.h>

#include <linux/magic.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/vfs.h>

#include <thread>

namespace ssm::ipc {
namespace {

int ring_in(const std::vector<UniqueFd>& descriptors)
{
    if (descriptors.size() != 3)
        fail_garbage("its greeting lacks descriptors");
    return descriptors[0].get();
}

// Writing to a pipe or a file could raise a signal, or fill a disk.
UniqueFd checked_bell(UniqueFd bell)
{
    struct statfs system {};
    if (fstatfs(bell.get(), &system) < 0 || system.f_type != ANON_INODE_FS_MAGIC)
        fail_garbage("a descriptor is not an eventfd");
    return bell;
}

} // namespace

Receiver::Greeting Receiver::call(const Words& words)
{
    constexpr Duration slowest_retry = std::chrono::milliseconds(50);
    const Timebase& clock = system_timebase();
    const TimePoint deadline = clock.now() + words.timeout;
    std::vector<std::byte> bytes(max_message);
    for (Duration retry = slowest_retry / 256;; retry = std::min(2 * retry, slowest_retry)) {
        const char* cause = "no process streams to this name";
        if (UniqueFd socket = connect_to(words.socket, words.user, true)) {
            Received received = receive_message(socket.get(), bytes,
                                                std::max(deadline - clock.now(), slowest_retry));
            if (received.kind == Received::message) {
                const Kind kind = message_in(bytes, received).kind;
                if (kind == Kind::busy)
                    fail(ErrorCode::busy, "another process receives this stream");
                if (kind != Kind::hello)
                    fail_garbage("it began with no greeting");
                return {std::move(socket), decode(std::span(bytes).first(received.size)),
                        std::move(received.descriptors)};
            }
            cause = received.kind == Received::closed
                        ? "the sender turns this user away; name it there with user="
                        : "the sender has not started its stream";
        }
        if (clock.now() >= deadline)
            fail(ErrorCode::timeout, "{} (waited for timeout={})", cause, to_string(words.timeout));
        std::this_thread::sleep_for(retry);
    }
}

Receiver::Receiver(Greeting greeting, SharedRegions& regions)
    : regions_(regions), socket_(std::move(greeting.socket)), terms_(std::move(greeting.terms)),
      ring_memory_(map_peer_memory(ring_in(greeting.descriptors), ring_bytes(ring_slots),
                                   PROT_READ | PROT_WRITE)
                       .mapping),
      ring_(ring_memory_.bytes(), ring_slots),
      own_bell_(checked_bell(std::move(greeting.descriptors[1]))),
      senders_bell_(checked_bell(std::move(greeting.descriptors[2])))
{
}

Receiver::Item Receiver::next()
{
    // The bound keeps a sender of empty slots from holding this thread.
    for (std::uint32_t slots = 0; slots < ring_slots && !ring_.empty(); ++slots) {
        const ssm_slot slot = ring_.take();
        const Item item = slot.buffer == SSM_NO_BUFFER ? read_marker(slot) : read_data(slot);
        if (item.kind != Item::data) {
            ring_.borrow({});
            wake_sender();
        }
        if (item.kind != Item::nothing)
            return item;
    }
    return {};
}

Receiver::Item Receiver::read_data(const ssm_slot& slot)
{
    constexpr std::uint32_t legal = SSM_SLOT_FLAGS & ~(SSM_SLOT_END | SSM_SLOT_FLUSH);
    const Protocol& protocol = terms_.protocol;
    if (slot.buffer >= max_regions || !imports_[slot.buffer])
        fail_garbage("a slot names memory that was never sent");
    const auto& import = imports_[slot.buffer];
    if (std::uint64_t{slot.offset} + slot.size > import->mapping.bytes().size() ||
        slot.size > protocol.buffer_size || slot.size % protocol.block_size != 0)
        fail_garbage("a slot's place or size is impossible");
    if ((slot.flags & ~legal) != 0 || !plausible_time(slot.time) || slot.duration < 0 ||
        !plausible_time(slot.duration) || !plausible_time(slot.decode_lead))
        fail_garbage("a slot's flags or times are impossible");
    if (slot.size == 0)
        return {};

    const auto memory = import->mapping.bytes().subspan(slot.offset, slot.size);
    ring_.borrow(memory, import);
    return {Item::data, memory, Duration(slot.time), Duration(slot.duration), marks_of(slot)};
}

Receiver::Item Receiver::read_marker(const ssm_slot& slot)
{
    if (slot.flags == 0)
        return read_message();
    if (slot.flags != SSM_SLOT_END && slot.flags != SSM_SLOT_FLUSH)
        fail_garbage("a slot's flags are impossible");
    tell({Kind::reached, ring_.taken()});
    return {slot.flags == SSM_SLOT_END ? Item::end : Item::flush};
}

Receiver::Item Receiver::read_message()
{
    std::vector<std::byte> bytes(max_message);
    const Received received = receive_message(socket_.get(), bytes);
    const Message message = message_in(bytes, received);
    if (message.kind == Kind::restart && plausible_time(message.value))
        return {.kind = Item::restart, .time = Duration(message.value)};
    if (message.kind == Kind::terms) {
        terms_ = decode(std::span(bytes).first(received.size));
        return {Item::terms};
    }
    if (message.kind != Kind::region || message.number >= max_regions || message.value <= 0 ||
        message.value > UINT32_MAX || received.descriptors.size() != 1)
        fail_garbage("a message makes no sense");

    Region region = map_peer_memory(received.descriptors[0].get(), message.value, PROT_READ);
    auto listed = regions_.add({std::move(region.fd), region.mapping.bytes()});
    imports_[message.number] =
        std::make_shared<const Import>(Import{std::move(region.mapping), std::move(listed)});
    return {};
}

void Receiver::give_back(std::span<const std::byte> memory) noexcept
{
    ring_.give_back(memory);
    wake_sender();
}

void Receiver::wake_sender() noexcept
{
    if (ring_.peer_needs_waking())
        eventfd_write(senders_bell_.get(), 1);
}

bool Receiver::wait(Task& task)
{
    // Whatever it published before it went is still good.
    if (!ring_.wait_for(ring_.taken() + 1) || !ring_.empty())
        return false;
    if (task.saw_hang_up())
        fail(ErrorCode::io, "the sender died or failed before the end of its stream");
    task.await_edge(own_bell_.get(), EPOLLIN);
    task.await_edge(socket_.get(), EPOLLRDHUP);
    return true;
}

void Receiver::hang_up() const noexcept
{
    shutdown(socket_.get(), SHUT_RDWR);
}

} // namespace ssm::ipc
