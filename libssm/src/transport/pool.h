// SPDX-License-Identifier: MIT
#pragma once

#include "transport/shared_regions.h"
#include "transport/transport.h"

#include <ssm/protocol.h>

#include <functional>
#include <mutex>
#include <vector>

namespace ssm {

/// The bytes that a manager's pools may take together. Any thread.
class Budget {
public:
    explicit Budget(std::size_t total) noexcept : total_(total), left_(total) {}

    /// Takes room for as many buffers as fit, up to `max`, and returns their number.
    /// Throws no_memory, with the amounts, below `min`.
    std::uint32_t take(std::size_t each, std::uint32_t min, std::uint32_t max);
    void give_back(std::size_t bytes) noexcept;

private:
    std::mutex mutex_;
    std::size_t total_;
    std::size_t left_;
};

/// The buffers of one link: the manager's, a target's, or places for those that a source lends.
class Pool {
public:
    using Supplier = std::function<std::span<std::byte>(std::size_t)>;

    /// Tries for the agreed maximum and settles for the minimum; throws no_memory below that.
    /// `supplier` is called if the target is the owner. The manager's memory is listed in
    /// `exports`.
    Pool(const Protocol& agreed, Transport& transport, Budget& budget,
         const Supplier& supplier = {}, SharedRegions* exports = nullptr);
    ~Pool();
    Pool(const Pool&) = delete;
    Pool& operator=(const Pool&) = delete;

    [[nodiscard]] std::uint32_t count() const noexcept
    {
        return static_cast<std::uint32_t>(buffers_.size());
    }
    [[nodiscard]] std::size_t buffer_size() const noexcept { return buffer_size_; }
    [[nodiscard]] std::span<std::byte> memory(std::uint32_t index) const noexcept
    {
        return buffers_[index];
    }

    [[nodiscard]] const auto& buffers() const noexcept { return buffers_; }
    /// By the producer, while the buffer is its own.
    void lend(std::uint32_t index, std::span<std::byte> memory) noexcept
    {
        buffers_[index] = memory;
    }

private:
    void allocate(const Protocol& agreed, Transport& transport, SharedRegions* exports);
    void gather(const Protocol& agreed, const Supplier& supplier);

    Budget& budget_;
    std::size_t charged_ = 0;
    std::size_t buffer_size_;
    Mapping mapping_;
    std::shared_ptr<const SharedRegion> exported_;
    std::vector<std::span<std::byte>> buffers_;
};

} // namespace ssm
