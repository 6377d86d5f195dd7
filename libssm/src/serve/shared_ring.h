// SPDX-License-Identifier: MIT
// What a program and its server share.
//
// They talk as the two ends of `ipc:` do. The server greets with the terms of its mix, or says
// `busy` or `refused`. The program answers with its own `terms`, as often as it likes, and gets a
// `region` for each. From then on the socket only carries `wake`.
//
// The ring counts frames, where that of `ipc:` counts slots: a program may write a frame at a time,
// and take frames back.
#pragma once

#include "peer/ipc_wire.h"
#include "protocol/negotiate.h"
#include "transport/ring.h"

#include <ssm/serve.h>

namespace ssm::serve {

/// The beginning of the region. The samples follow it.
///
/// Positions here count all frames since the region was made, and never start again. The time of a
/// reading is such a position, at the program's rate.
struct alignas(64) Header {
    /// The low 32 bits of the positions that were written and taken.
    ssm_ring ring;

    // From the server:

    /// When the next frame will be heard, if it is there in time.
    ssm_reading next;
    /// When the sound that was last taken ends.
    ssm_reading last;

    // From the program:

    /// All before this position was dropped. It is stored before the count moves on.
    std::int64_t origin;
    /// A ServeClient::Flow.
    std::uint32_t flow;
};
static_assert(sizeof(Header) == 256);

/// One side's view of the region.
class SharedRing : public RingSide {
public:
    enum class Side { program, server };

    SharedRing(std::span<std::byte> memory, std::size_t frame_size, Side side) noexcept
        : RingSide(memory, 1, side == Side::program ? &ssm_ring::producer : &ssm_ring::consumer,
                   side == Side::program ? &ssm_ring::consumer : &ssm_ring::producer),
          memory_(memory), frame_size_(frame_size),
          frames_(static_cast<std::int64_t>((memory.size() - sizeof(Header)) / frame_size))
    {
    }

    [[nodiscard]] Header& header() const noexcept
    {
        return *reinterpret_cast<Header*>(memory_.data());
    }
    [[nodiscard]] std::int64_t frames() const noexcept { return frames_; }
    [[nodiscard]] std::size_t frame_size() const noexcept { return frame_size_; }

    void move_to(std::int64_t position) noexcept
    {
        store(own_->count, count_ = static_cast<std::uint32_t>(position));
    }
    /// The other side's position, given one that is near it.
    [[nodiscard]] std::int64_t peer_position(std::int64_t near) const noexcept
    {
        return near +
               static_cast<std::int32_t>(load(peer_->count) - static_cast<std::uint32_t>(near));
    }

    /// The frames from `begin` to `end`, or to where the memory wraps.
    [[nodiscard]] std::span<std::byte> samples(std::int64_t begin, std::int64_t end) const noexcept
    {
        const std::int64_t index = begin % frames_;
        return memory_.subspan(sizeof(Header) + index * frame_size_,
                               std::min(end - begin, frames_ - index) * frame_size_);
    }

private:
    std::span<std::byte> memory_;
    std::size_t frame_size_;
    std::int64_t frames_;
};

/// The message that tells of `format`, and of a ring with that many frames.
inline std::vector<std::byte> encode_terms(ipc::Kind kind, const Format& format, std::size_t frames)
{
    ipc::Terms terms{.protocol = {}, .depth = 1};
    set_format(terms.protocol, format);
    terms.protocol.buffer_size = frames * frame_size(format);
    return ipc::encode({kind}, terms);
}

/// Throws unsupported unless a server takes such a ring.
inline void check_ring(const Format& format, std::size_t frames)
{
    const std::size_t size = frame_size(format);
    if (size == 0 || format.rate < ServeClient::min_rate || format.rate > ServeClient::max_rate ||
        frames == 0 || frames > ServeClient::max_ring_bytes / size) {
        fail(
            ErrorCode::unsupported,
            "a program plays PCM at {} to {} Hz from a buffer of up to {} MiB, not {} frames of {}",
            ServeClient::min_rate, ServeClient::max_rate, ServeClient::max_ring_bytes >> 20, frames,
            to_string(format));
    }
}

} // namespace ssm::serve
