// SPDX-License-Identifier: MIT
#include "serve/shared_ring.h"
#include "transport/control_block.h"
#include "transport/transport.h"

#include <cstring>

namespace ssm {
namespace {

using ipc::Kind;

constexpr Duration answer_patience = std::chrono::seconds(5);

[[noreturn]] void fail_gone()
{
    fail(ErrorCode::io, "the server has gone");
}

[[noreturn]] void fail_absent(std::string_view name, std::string_view user)
{
    const bool is_default = name == "default";
    fail(ErrorCode::not_found, "no server {}is running{}; start one with: ssmctl serve{} --to CARD",
         is_default ? "" : fmt::format("called '{}' ", name),
         user.empty() ? "" : fmt::format(" as user {}", user),
         is_default ? "" : fmt::format(" --name {}", name));
}

} // namespace

struct ServeClient::Impl {
    struct Answer {
        ipc::Message message;
        std::vector<std::byte> bytes;
        std::vector<UniqueFd> descriptors;
    };

    /// The server's next message that is not a wake-up.
    [[nodiscard]] Answer await_answer() const
    {
        std::vector<std::byte> bytes(ipc::max_message);
        for (;;) {
            Received received = receive_message(socket.get(), bytes, answer_patience);
            if (received.kind == Received::closed)
                fail_gone();
            if (received.kind == Received::nothing)
                fail(ErrorCode::timeout, "the server did not answer within {}",
                     to_string(answer_patience));
            const ipc::Message message = ipc::message_in(bytes, received);
            if (message.kind == Kind::wake)
                continue;
            bytes.resize(received.size);
            return {message, std::move(bytes), std::move(received.descriptors)};
        }
    }

    [[nodiscard]] std::int64_t taken() const noexcept
    {
        return std::clamp(ring->peer_position(end), origin, furthest);
    }

    UniqueFd socket;
    Format mix;

    Mapping memory;
    std::optional<serve::SharedRing> ring;
    std::uint32_t rate = 0;
    // As the server counts them.
    std::int64_t origin = 0;
    std::int64_t end = 0;
    std::int64_t furthest = 0;
    // As they were last read whole.
    Reading next;
    Reading last;
};

ServeClient::ServeClient(std::string_view name, std::string_view user)
    : impl_(std::make_unique<Impl>())
{
    const uid_t owner = user.empty() ? geteuid() : user_called(std::string(user));
    impl_->socket = connect_to(socket_name(owner, "serve", name), owner);
    if (!impl_->socket)
        fail_absent(name, user);
    const Impl::Answer answer = impl_->await_answer();
    if (answer.message.kind == Kind::busy)
        fail(ErrorCode::busy, "the server has {} programs, which is its limit",
             answer.message.number);
    if (answer.message.kind == Kind::refused)
        fail(ErrorCode::permission, "the server turns this user away; start it with user={}",
             geteuid());
    if (answer.message.kind != Kind::hello)
        ipc::fail_garbage("it began with no greeting");
    impl_->mix = ipc::decode(answer.bytes).protocol.format;
}

ServeClient::~ServeClient() = default;

const Format& ServeClient::mix_format() const noexcept
{
    return impl_->mix;
}

int ServeClient::fd() const noexcept
{
    return impl_->socket.get();
}

void ServeClient::receive()
{
    ipc::Message wake;
    Received::Kind kind{};
    do {
        kind = receive_message(fd(), bytes_of(wake)).kind;
    } while (kind == Received::message);
    if (kind == Received::closed)
        fail_gone();
}

void ServeClient::open(SampleFormat samples, std::uint32_t rate, std::size_t frames)
{
    Impl& self = *impl_;
    const Format format = pcm_format(samples, rate, self.mix.channels);
    serve::check_ring(format, frames);
    if (!send_message(fd(), serve::encode_terms(Kind::terms, format, frames)))
        fail_gone();
    const Impl::Answer answer = self.await_answer();
    if (answer.message.kind != Kind::region || answer.descriptors.size() != 1)
        ipc::fail_garbage("a message makes no sense");
    const std::size_t size = sizeof(serve::Header) + frames * frame_size(format);
    self.memory =
        map_peer_memory(answer.descriptors[0].get(), size, PROT_READ | PROT_WRITE).mapping;
    self.ring.emplace(self.memory.bytes(), frame_size(format), serve::SharedRing::Side::program);
    self.rate = rate;
    self.origin = self.end = self.furthest = 0;
    self.next = self.last = {};
}

void ServeClient::write(std::int64_t position, std::span<const std::byte> samples) noexcept
{
    Impl& self = *impl_;
    serve::SharedRing& ring = *self.ring;
    const std::size_t size = ring.frame_size();
    const std::int64_t taken = self.taken();
    const std::int64_t begin = self.origin + position;
    self.end = std::clamp(begin + static_cast<std::int64_t>(samples.size() / size), taken,
                          taken + ring.frames());
    for (std::int64_t at = std::max(begin, taken); at < self.end;) {
        const auto piece = ring.samples(at, self.end);
        std::memcpy(piece.data(), &samples[(at - begin) * size], piece.size());
        at += static_cast<std::int64_t>(piece.size() / size);
    }
    self.furthest = std::max(self.furthest, self.end);
    ring.move_to(self.end);
}

void ServeClient::set_flow(Flow flow) noexcept
{
    store(impl_->ring->header().flow, static_cast<std::uint32_t>(flow));
}

void ServeClient::drop() noexcept
{
    Impl& self = *impl_;
    set_flow(Flow::stopped);
    // The server may just now be taking frames that were written and then taken back.
    self.origin = self.end = self.furthest;
    store(self.ring->header().origin, self.origin);
    self.ring->move_to(self.end);
}

ServeClient::Status ServeClient::status(TimePoint now) noexcept
{
    Impl& self = *impl_;
    const std::int64_t taken = self.taken();
    if (self.end == self.origin)
        return {taken - self.origin, {}};
    self.next = read_reading(self.ring->header().next).value_or(self.next);
    self.last = read_reading(self.ring->header().last).value_or(self.last);

    const Duration end = frames_to_time(self.end, self.rate);
    Reading line = self.last;
    if (self.next.time < end || !line.running()) {
        // A server that stands still has not seen a drop, nor renewed its instant.
        line = {std::max(self.next.time, frames_to_time(self.origin, self.rate)),
                std::max(self.next.instant, now), self.next.running() ? self.next.rate : 1};
    }
    return {taken - self.origin, std::max(line.when(end) - now, Duration{})};
}

bool ServeClient::wait_for(std::int64_t position) noexcept
{
    return impl_->ring->wait_for(static_cast<std::uint32_t>(impl_->origin + position));
}

} // namespace ssm
