// SPDX-License-Identifier: MIT
// What passes between ssm's data loop and PipeWire's. One thread writes, one reads, neither waits.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace ssm::pipewire {

/// The value that was last set, in a triple buffer.
template <typename Value>
class Latest {
public:
    void set(const Value& value) noexcept
    {
        slots_[back_] = value;
        back_ = middle_.exchange(back_ | fresh) & ~fresh;
    }

    const Value& get() noexcept
    {
        if ((middle_ & fresh) != 0)
            front_ = middle_.exchange(front_) & ~fresh;
        return slots_[front_];
    }

private:
    static constexpr unsigned fresh = 4;

    std::array<Value, 3> slots_{};
    unsigned back_ = 0;
    std::atomic<unsigned> middle_{1};
    unsigned front_ = 2;
};

class ByteRing {
public:
    explicit ByteRing(std::size_t capacity) : bytes_(capacity) {}

    [[nodiscard]] std::size_t size() const noexcept { return written_ - read_; }
    [[nodiscard]] std::size_t room() const noexcept { return bytes_.size() - size(); }
    /// Only while the other thread keeps off it.
    void clear() noexcept { written_ = read_ = 0; }

    /// Memory for the next `most` bytes or fewer, up to where the ring wraps.
    [[nodiscard]] std::span<std::byte> acquire(std::size_t most) noexcept
    {
        return stretch(written_, std::min(most, room()));
    }
    void commit(std::size_t count) noexcept { written_ += count; }
    /// There must be room().
    void write(std::span<const std::byte> data) noexcept
    {
        while (!data.empty()) {
            const auto memory = acquire(data.size());
            std::copy_n(data.begin(), memory.size(), memory.begin());
            commit(memory.size());
            data = data.subspan(memory.size());
        }
    }

    /// Returns how much of `into` it has filled.
    std::size_t read(std::span<std::byte> into) noexcept
    {
        const std::size_t count = std::min(into.size(), size());
        const auto first = stretch(read_, count);
        const auto second = std::span(bytes_).first(count - first.size());
        std::ranges::copy(second, std::ranges::copy(first, into.begin()).out);
        read_ += count;
        return count;
    }
    void skip(std::size_t count) noexcept { read_ += count; }

private:
    [[nodiscard]] std::span<std::byte> stretch(std::uint64_t from, std::size_t most) noexcept
    {
        const auto rest = std::span(bytes_).subspan(from % bytes_.size());
        return rest.first(std::min(most, rest.size()));
    }

    std::vector<std::byte> bytes_;
    std::atomic<std::uint64_t> written_{0};
    std::atomic<std::uint64_t> read_{0};
};

} // namespace ssm::pipewire
