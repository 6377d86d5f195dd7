// SPDX-License-Identifier: MIT
#include "peer/ipc_sender.h"

namespace ssm::ipc {
namespace {

bool peer_can_map(const SharedRegion& region)
{
    try {
        map_peer_memory(region.fd.get(), region.memory.size(), PROT_READ);
        return region.memory.size() <= UINT32_MAX;
    } catch (const Error&) {
        return false;
    }
}

} // namespace

Sender::Sender(UniqueFd socket, Terms terms, Stage& stage, WakeSet& wakes)
    : stage_(stage), wakes_(wakes), socket_(std::move(socket)), terms_(std::move(terms)),
      ring_region_(stage.services().transport.create_ring(ring_slots)),
      ring_(ring_region_.mapping.bytes(), ring_slots)
{
    wakes_.add(socket_.get(), EPOLLIN, has_spoken);
    wakes_.add(own_bell_.get(), WakeSet::edges);
    const std::array descriptors{ring_region_.fd.get(), receivers_bell_.get(), own_bell_.get()};
    send_message(socket_.get(), encode({Kind::hello}, terms_, peer_is_named(socket_.get())),
                 descriptors);
}

Sender::~Sender()
{
    wakes_.remove(own_bell_.get());
    wakes_.remove(socket_.get());
}

Sender::Presence Sender::listen()
{
    // The bound keeps a talkative receiver from holding this thread.
    for (std::uint32_t messages = 0; messages < ring_slots; ++messages) {
        std::array<std::byte, sizeof(Message)> bytes{};
        const Received received = receive_message(socket_.get(), bytes);
        if (received.kind == Received::nothing)
            break;
        if (received.kind == Received::closed)
            return Presence::vanished;
        const Message message = message_in(bytes, received);
        switch (message.kind) {
        case Kind::want:
            wants_ = has_wanted_ = true;
            held_ = message.number;
            break;
        case Kind::rest:
            wants_ = false;
            break;
        case Kind::reached:
            if (awaited_ == message.number)
                awaited_.reset();
            break;
        case Kind::goodbye:
            return Presence::left;
        default:
            fail_garbage("a message makes no sense");
        }
    }
    return Presence::there;
}

bool Sender::has_room() const noexcept
{
    // Terms, a restart, a region, the buffer, a flush and the end.
    constexpr std::uint32_t most_slots = 6;
    return ring_.lent() < terms_.depth && ring_.outstanding() + most_slots <= ring_slots;
}

void Sender::announce(std::span<const std::byte> message, std::span<const int> descriptors)
{
    if (send_message(socket_.get(), message, descriptors))
        ring_.send_marker(0);
    else if (errno != EPIPE && errno != ECONNRESET)
        throw Error::from_errno(errno, "cannot send to the receiver");
}

void Sender::change(Terms terms)
{
    terms_ = std::move(terms);
    copies_.reset();
    announce(encode({Kind::terms}, terms_, peer_is_named(socket_.get())));
}

void Sender::restart(Duration origin)
{
    Message message{Kind::restart, 0, origin.count()};
    announce(bytes_of(message));
}

std::optional<std::uint32_t> Sender::number_of(std::span<const std::byte> data) noexcept
{
    // A camera's buffers, each a region, come in turn.
    for (std::size_t tried = 0; tried < exports_.size(); ++tried) {
        const Export& known = exports_[last_used_];
        if (lies_within(data, known.memory) && !known.region.expired())
            return last_used_;
        last_used_ = (last_used_ + 1) % exports_.size();
    }
    return {};
}

std::optional<std::uint32_t> Sender::introduce(const std::shared_ptr<const SharedRegion>& region)
{
    const auto vacant = std::find_if(exports_.begin(), exports_.end(),
                                     [](const Export& old) { return old.region.expired(); });
    const auto number = static_cast<std::uint32_t>(vacant - exports_.begin());
    // The last number is kept for the copies.
    const std::uint32_t limit = copies_ ? max_regions : max_regions - 1;
    if (!region || number >= limit || !peer_can_map(*region))
        return {};
    exports_.resize(std::max<std::size_t>(exports_.size(), number + 1));
    exports_[number] = {region, region->memory};
    Message message{Kind::region, number, static_cast<std::int64_t>(region->memory.size())};
    announce(bytes_of(message), std::array{region->fd.get()});
    return number;
}

bool Sender::send(const Buffer& buffer)
{
    std::span<const std::byte> data = buffer.data;
    auto number = number_of(data);
    // Looking a region up takes a lock, so after one miss it is not tried again.
    if (!number && !copies_)
        number = introduce(stage_.services().regions.find(data).lock());
    const bool in_place = number.has_value();
    if (!in_place) {
        if (!copies_)
            copies_.emplace(stage_.services().transport, terms_.protocol.buffer_size, terms_.depth);
        data = copies_->copy(data);
        number = number_of(data);
    }
    if (!number)
        number = introduce(copies_->region());
    if (!number)
        fail(ErrorCode::no_memory, "the buffers take more than 4 GiB; lower buffers=");
    ring_.lend(buffer, *number, data.data() - exports_[*number].memory.data(), in_place);
    return in_place;
}

void Sender::send_marker(std::uint32_t flags) noexcept
{
    ring_.send_marker(flags);
    awaited_ = ring_.count();
    wake_receiver();
}

void Sender::wake_receiver() noexcept
{
    if (ring_.peer_needs_waking())
        eventfd_write(receivers_bell_.get(), 1);
}

} // namespace ssm::ipc
