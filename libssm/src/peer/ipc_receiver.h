// SPDX-License-Identifier: MIT
#pragma once

#include "peer/ipc_wire.h"
#include "peer/loans.h"
#include "stream/loop.h"

namespace ssm::ipc {

/// A connection to a sender. It believes nothing that it reads: whatever looks at the ring or the
/// socket throws io for garbage. Used by one thread at a time.
class Receiver {
public:
    /// A socket on which `hello` has come.
    struct Greeting {
        UniqueFd socket;
        Terms terms;
        std::vector<UniqueFd> descriptors;
    };

    struct Item {
        enum Kind { nothing, data, terms, restart, flush, end };
        Kind kind = nothing;
        /// Read-only, and out until give_back().
        std::span<std::byte> memory{};
        Duration time{};
        Duration duration{};
        Marks marks{};
    };

    /// Waits in real time for a sender. Throws timeout, busy and permission.
    static Greeting call(const Words& words);

    /// What it maps is listed in `regions`, so that it can be passed on.
    Receiver(Greeting greeting, SharedRegions& regions);

    [[nodiscard]] const Terms& terms() const noexcept { return terms_; }
    [[nodiscard]] std::uint32_t queued() { return ring_.queued(); }
    Item next();
    void give_back(std::span<const std::byte> memory) noexcept;
    /// Asks to be woken by the next item; false if that has come. Throws io if the sender is gone.
    bool wait(Task& task);

    void tell(Message message) const noexcept { say(socket_.get(), message); }
    /// Lets the sender know that this end has failed.
    void hang_up() const noexcept;

private:
    struct Import {
        Mapping mapping;
        std::shared_ptr<const SharedRegion> listed;
    };

    Item read_data(const ssm_slot& slot);
    Item read_marker(const ssm_slot& slot);
    Item read_message();
    void wake_sender() noexcept;

    SharedRegions& regions_;
    UniqueFd socket_;
    Terms terms_;
    Mapping ring_memory_;
    Borrower ring_;
    UniqueFd own_bell_;
    UniqueFd senders_bell_;
    std::array<std::shared_ptr<const Import>, max_regions> imports_;
};

} // namespace ssm::ipc
