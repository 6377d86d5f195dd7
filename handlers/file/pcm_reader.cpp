// SPDX-License-Identifier: MIT
#include "pcm_reader.h"

#include <fmt/format.h>

#include <algorithm>

namespace ssm::file {

PcmReader::PcmReader(Bytes& input, Format format, std::int64_t start,
                     std::optional<std::int64_t> length)
    : input_(input), format_(std::move(format)), frame_size_(frame_size(format_)), start_(start),
      length_(length)
{
    partial_frame_.reserve(frame_size_);
}

std::optional<std::int64_t> PcmReader::frames() const
{
    return length_ ? std::optional(*length_ / frame_size_) : std::nullopt;
}

std::optional<int> PcmReader::pipe() const
{
    return input_.is_pipe() ? std::optional(input_.fd()) : std::nullopt;
}

Reader::Result PcmReader::read(std::span<std::byte> out)
{
    std::size_t size = partial_frame_.size();
    std::copy(partial_frame_.begin(), partial_frame_.end(), out.begin());

    FillResult next = FillResult::more;
    while (next == FillResult::more && size < out.size()) {
        auto room = out.subspan(size);
        if (length_)
            room = room.first(std::min(std::ssize(room), *length_ - position_));
        const auto count = room.empty() ? 0 : input_.try_read(start_ + position_, room);
        size += count.value_or(0);
        position_ += count.value_or(0);
        if (!count)
            next = FillResult::wait;
        else if (*count == 0 || position_ == length_)
            next = FillResult::end;
    }

    const std::size_t whole = size - size % frame_size_;
    partial_frame_.assign(out.begin() + whole, out.begin() + size);
    if (next == FillResult::end)
        check_end();
    return {whole, next};
}

void PcmReader::check_end()
{
    // After a header, spare bytes may be the padding of a chunk: to 8 in W64, and otherwise to 2.
    const std::size_t padding = start_ == 0 ? 0 : length_ && *length_ % 8 == 0 ? 7 : 1;
    if (length_ && position_ < *length_)
        note_damage(fmt::format("it is truncated: {} of {} frames are there",
                                position_ / frame_size_, *length_ / frame_size_));
    else if (partial_frame_.size() > padding)
        note_damage(fmt::format("it is truncated: its last frame has {} of {} bytes",
                                partial_frame_.size(), frame_size_));
}

std::int64_t PcmReader::seek(std::int64_t frame)
{
    frame = std::min(frame, frames().value_or(frame));
    position_ = frame * frame_size_;
    partial_frame_.clear();
    return frame;
}

} // namespace ssm::file
