// SPDX-License-Identifier: MIT
#pragma once

#include "peer/ipc_wire.h"
#include "peer/loans.h"
#include "peer/wake_set.h"
#include "stream/stage.h"

namespace ssm::ipc {

/// A connection to a receiver. Whatever looks at the ring or the socket throws io for garbage.
/// A receiver that has gone is found by listen(). Used by one thread at a time.
class Sender {
public:
    /// Its bit in the WakeSet.
    static constexpr std::uint32_t has_spoken = 1;

    enum class Presence { there, left, vanished };

    /// Greets the receiver.
    Sender(UniqueFd socket, Terms terms, Stage& stage, WakeSet& wakes);
    ~Sender();
    Sender(const Sender&) = delete;
    Sender& operator=(const Sender&) = delete;

    /// Reads what the receiver has said.
    Presence listen();
    [[nodiscard]] bool wants() const noexcept { return wants_; }
    [[nodiscard]] bool has_wanted() const noexcept { return has_wanted_; }
    /// How many buffers its targets may keep for as long as they like.
    [[nodiscard]] std::uint32_t held() const noexcept { return held_; }
    [[nodiscard]] bool has_reached_marker() const noexcept { return !awaited_; }

    [[nodiscard]] Lender& ring() noexcept { return ring_; }
    /// Whether there is room for a buffer and for all that may have to go with it.
    [[nodiscard]] bool has_room() const noexcept;

    // These need room.

    void change(Terms terms);
    void restart(Duration origin);
    /// False if it sent a copy.
    bool send(const Buffer& buffer);
    void send_marker(std::uint32_t flags) noexcept;

    void wake_receiver() noexcept;

private:
    struct Export {
        std::weak_ptr<const SharedRegion> region;
        std::span<const std::byte> memory;
    };

    /// The number of the region that holds `data`, if the receiver has been sent that.
    std::optional<std::uint32_t> number_of(std::span<const std::byte> data) noexcept;
    /// Sends a region and returns its number, unless it is of no use to a peer.
    std::optional<std::uint32_t> introduce(const std::shared_ptr<const SharedRegion>& region);
    void announce(std::span<const std::byte> message, std::span<const int> descriptors = {});

    Stage& stage_;
    WakeSet& wakes_;
    UniqueFd socket_;
    Terms terms_;
    Region ring_region_;
    Lender ring_;
    UniqueFd own_bell_ = make_eventfd();
    UniqueFd receivers_bell_ = make_eventfd();

    std::vector<Export> exports_;
    std::uint32_t last_used_ = 0;
    std::optional<CopyPool> copies_;

    bool wants_ = false;
    bool has_wanted_ = false;
    std::uint32_t held_ = 0;
    std::optional<std::uint32_t> awaited_;
};

} // namespace ssm::ipc
