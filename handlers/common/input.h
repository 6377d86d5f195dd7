// SPDX-License-Identifier: MIT
// The bytes of a file or a pipe, read by offset.
#pragma once

#include <ssm/descriptor.h>
#include <ssm/time.h>

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace ssm::file {

/// A pipe remembers what it has read, so that its header can be parsed more than once.
class Input {
public:
    /// `-` is standard input. Until end_header(), a pipe may stay silent for `timeout`. Without
    /// one, its first byte may take any time, and each of the rest 10 s.
    Input(const std::string& path, std::optional<Duration> timeout);
    explicit Input(UniqueFd pipe);

    [[nodiscard]] int fd() const noexcept { return fd_.get(); }
    [[nodiscard]] bool is_pipe() const noexcept { return !size_; }
    /// Empty for a pipe.
    [[nodiscard]] std::optional<std::int64_t> size() const noexcept { return size_; }
    /// Whether a read at `offset` can do without skipping over a pipe's future.
    [[nodiscard]] bool reaches(std::int64_t offset) const noexcept;

    /// Fills `out` unless the input ends or is cancelled first.
    std::size_t read(std::int64_t offset, std::span<std::byte> out);
    /// The same, but content with one byte.
    std::size_t read_some(std::int64_t offset, std::span<std::byte> out);
    /// Never waits for a pipe: empty if it has nothing yet, 0 at its end.
    std::optional<std::size_t> try_read(std::int64_t offset, std::span<std::byte> out);
    /// Drops some of what a pipe has, and answers as try_read().
    std::optional<std::size_t> skip();
    /// Up to `size` bytes, for comparing with tags.
    std::string text(std::int64_t offset, std::size_t size);

    /// Whether any byte has come through a pipe.
    [[nodiscard]] bool has_begun() const noexcept { return pulled_ != 0; }
    /// Whether a pipe has new bytes, or has ended.
    [[nodiscard]] bool has_news() const noexcept;
    /// Has a pipe hold at most about `bytes`, as soon as that can be done with nothing lost.
    void limit_backlog(std::size_t bytes) noexcept { backlog_limit_ = bytes; }
    /// If a FIFO has lost its writer: ends after what that has left in it, and returns true.
    bool end_at_hangup();

    /// From now on a pipe has no deadline and forgets what is read.
    void end_header() noexcept { in_header_ = false; }
    /// Ends present and future waits. Any thread.
    void cancel() noexcept { cancelled_.raise(); }

private:
    std::optional<std::size_t> pull(std::span<std::byte> out);
    void take_backlog();
    void shrink();

    UniqueFd fd_;
    /// It was opened here, so its reads do not block.
    bool is_own_ = false;
    std::optional<std::int64_t> size_;
    std::int64_t origin_ = 0; ///< Standard input may be a file that is partly read.
    std::vector<std::byte> head_;
    std::int64_t pulled_ = 0;
    /// Taken out of the pipe, but not yet pulled.
    std::vector<std::byte> backlog_;
    std::optional<std::size_t> backlog_limit_;
    bool has_hung_up_ = false;
    Duration timeout_{};
    bool waits_for_writer_ = false;
    bool in_header_ = true;
    Interrupt cancelled_;
};

} // namespace ssm::file
