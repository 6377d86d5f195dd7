// SPDX-License-Identifier: MIT
#include "bytes.h"

#include <fmt/format.h>

namespace ssm::file {
namespace {

constexpr std::size_t pull_size = 16 << 10;
/// Twice the largest block of any format, so that a search through a file holds no more.
constexpr std::int64_t file_window = 8 << 20;
/// Past the limit that Input sets to a first header, so that its message comes first.
constexpr std::size_t most_held = 33 << 20;

} // namespace

bool Bytes::reaches(std::int64_t offset) const noexcept
{
    return is_pipe() ? offset >= start_ && offset <= end() : offset >= 0;
}

bool Bytes::pull()
{
    if (is_pipe() && held_.size() > most_held)
        throw Error(ErrorCode::unsupported,
                    fmt::format("a header or tag passes {} MiB, the limit for a pipe; use a file",
                                (most_held >> 20) - 1));
    char block[pull_size];
    const auto room = std::as_writable_bytes(std::span(block));
    auto count = input_->try_read(end(), room);
    if (!count && patience_)
        timed_out_ = timed_out_ || !is_ready(fd(), Readiness::readable, *patience_);
    if (!count && !(patience_ && timed_out_))
        count = input_->read_some(end(), room);
    held_.append(block, count.value_or(0));
    return count.value_or(0) != 0;
}

std::string_view Bytes::view(std::int64_t offset, std::size_t least)
{
    if (!is_pipe() && (offset < start_ || offset > std::min(end(), start_ + file_window))) {
        held_.clear();
        start_ = offset;
    }
    if (offset < start_)
        throw Error(ErrorCode::unsupported, "this format cannot be read from a pipe; use a file");
    while (end() - offset < static_cast<std::int64_t>(least) && pull()) {
    }
    return std::string_view(held_).substr(std::min(offset, end()) - start_);
}

std::string Bytes::text(std::int64_t offset, std::size_t size)
{
    return std::string(view(offset, size).substr(0, size));
}

std::size_t Bytes::read(std::int64_t offset, std::span<std::byte> out)
{
    if (!is_pipe())
        return input_->read(offset, out);
    return view(offset, out.size()).copy(reinterpret_cast<char*>(out.data()), out.size());
}

std::optional<std::size_t> Bytes::try_read(std::int64_t offset, std::span<std::byte> out)
{
    if (!is_pipe())
        return input_->try_read(offset, out);
    if (offset < end())
        return view(offset, 1).copy(reinterpret_cast<char*>(out.data()), out.size());
    const auto count = input_->try_read(offset, out);
    held_.clear();
    start_ = offset + static_cast<std::int64_t>(count.value_or(0));
    return count;
}

void Bytes::release(std::int64_t offset)
{
    // Only when most of it goes, so that few bytes are ever moved.
    const std::int64_t spent = std::min(offset, end()) - start_;
    if (spent > std::ssize(held_) / 4 * 3) {
        held_.erase(0, spent);
        start_ += spent;
    }
}

void Bytes::end_header() noexcept
{
    patience_.reset();
    input_->end_header();
}

} // namespace ssm::file
