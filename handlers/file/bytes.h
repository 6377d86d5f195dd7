// SPDX-License-Identifier: MIT
#pragma once

#include "common/input.h"

#include <algorithm>
#include <memory>

namespace ssm::file {

/// An unsigned number of up to 7 bytes, or fewer if `bytes` ends first.
inline std::int64_t big_endian(std::string_view bytes, std::size_t at, std::size_t width)
{
    std::int64_t value = 0;
    for (const unsigned char byte : bytes.substr(std::min(at, bytes.size()), width))
        value = value << 8 | byte;
    return value;
}

inline std::int64_t little_endian(std::string_view bytes, std::size_t at, std::size_t width)
{
    const std::string_view field = bytes.substr(std::min(at, bytes.size()), width);
    return big_endian(std::string(field.rbegin(), field.rend()), 0, width);
}

inline std::string to_little_endian(std::uint64_t value, std::size_t width)
{
    std::string bytes;
    for (; bytes.size() < width; value >>= 8)
        bytes += static_cast<char>(value);
    return bytes;
}

inline std::string to_big_endian(std::uint64_t value, std::size_t width)
{
    const std::string bytes = to_little_endian(value, width);
    return {bytes.rbegin(), bytes.rend()};
}

/// Lets a parser look ahead and back in a pipe as it does in a file.
class Bytes {
public:
    explicit Bytes(std::shared_ptr<Input> input) : input_(std::move(input)) {}

    [[nodiscard]] int fd() const noexcept { return input_->fd(); }
    [[nodiscard]] bool is_pipe() const noexcept { return input_->is_pipe(); }
    /// Empty for a pipe.
    [[nodiscard]] std::optional<std::int64_t> size() const noexcept { return input_->size(); }
    /// Whether a read at `offset` can do without skipping over a pipe's future.
    [[nodiscard]] bool reaches(std::int64_t offset) const noexcept;

    /// Whether a pipe's byte at `offset` has come, or its end.
    [[nodiscard]] bool has_news(std::int64_t offset) const noexcept
    {
        return offset < end() || input_->has_news();
    }

    /// At least `least` bytes, unless the input ends first. Valid until the next call.
    std::string_view view(std::int64_t offset, std::size_t least);
    /// Up to `size` bytes.
    std::string text(std::int64_t offset, std::size_t size);
    /// Fills `out` unless the input ends first.
    std::size_t read(std::int64_t offset, std::span<std::byte> out);
    /// As Input::try_read(). It releases what lies before.
    std::optional<std::size_t> try_read(std::int64_t offset, std::span<std::byte> out);
    /// What lies before `offset` in a pipe will not be asked for again.
    void release(std::int64_t offset);

    /// Until end_header(), a pipe that is silent for this long counts as ended.
    void expect_within(std::chrono::milliseconds patience) noexcept { patience_ = patience; }
    /// Whether that has happened.
    [[nodiscard]] bool has_timed_out() const noexcept { return timed_out_; }
    /// From now on a pipe has no deadline.
    void end_header() noexcept;
    /// Ends present and future waits. Any thread.
    void cancel() noexcept { input_->cancel(); }

private:
    [[nodiscard]] std::int64_t end() const noexcept { return start_ + std::ssize(held_); }
    bool pull();

    std::shared_ptr<Input> input_;
    std::string held_;
    std::int64_t start_ = 0;
    std::optional<std::chrono::milliseconds> patience_;
    bool timed_out_ = false;
};

} // namespace ssm::file
