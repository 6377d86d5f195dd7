// SPDX-License-Identifier: MIT
#pragma once

#include "exchange.h"

namespace ssm::pipewire {

/// An unbroken run of float frames, from one thread to another. Silence takes no room. Sound for
/// which there is none becomes silence, so all that follows keeps its place.
class SoundQueue {
public:
    SoundQueue(std::size_t frame_size, std::size_t frames)
        : frame_size_(frame_size), ring_(frames * frame_size + sizeof(Header))
    {
    }

    /// Either thread: how many frames have been added.
    [[nodiscard]] std::int64_t end() const noexcept { return end_; }

    // The writer's:

    void add(std::span<const std::byte> samples) noexcept
    {
        const Header header{end_, end_ + frames_in(samples.size())};
        if (!append(header, samples.first(bytes_of(header.end - header.begin))))
            lose(header.end - header.begin);
        end_ = header.end;
    }
    void add_silence_until(std::int64_t frame) noexcept
    {
        if (frame <= end_)
            return;
        append({frame, frame}, {});
        end_ = frame;
    }
    void lose(std::int64_t frames) noexcept { lost_ += frames; }

    // The reader's:

    [[nodiscard]] std::int64_t position() const noexcept { return position_; }
    /// The frames of sound that were lost since the last call.
    std::int64_t take_lost() noexcept { return lost_.exchange(0); }

    /// Fills `into` with whole frames, and returns their bytes.
    std::size_t read(std::span<std::byte> into) noexcept
    {
        std::size_t size = 0;
        while (into.size() - size >= frame_size_ && find_record()) {
            const bool is_silent = position_ < record_.begin;
            const std::int64_t frames =
                std::min(frames_in(into.size() - size),
                         (is_silent ? record_.begin : record_.end) - position_);
            const auto part = into.subspan(size, bytes_of(frames));
            if (is_silent)
                std::ranges::fill(part, std::byte{});
            else
                ring_.read(part);
            position_ += frames;
            size += part.size();
        }
        return size;
    }

    /// Drops all that has been added.
    void skip_all() noexcept
    {
        const std::int64_t until = end_;
        while (find_record()) {
            ring_.skip(bytes_of(record_.end - std::max(record_.begin, position_)));
            position_ = record_.end;
        }
        position_ = std::max(position_, until);
        lost_ = 0;
    }

private:
    /// Samples follow for these frames, and those since the record before are silent.
    struct Header {
        std::int64_t begin;
        std::int64_t end;
    };

    [[nodiscard]] std::int64_t frames_in(std::size_t bytes) const noexcept
    {
        return static_cast<std::int64_t>(bytes / frame_size_);
    }
    [[nodiscard]] std::size_t bytes_of(std::int64_t frames) const noexcept
    {
        return static_cast<std::size_t>(frames) * frame_size_;
    }

    bool append(const Header& header, std::span<const std::byte> samples) noexcept
    {
        if (ring_.room() < sizeof header + samples.size())
            return false;
        ring_.write(std::as_bytes(std::span(&header, 1)));
        ring_.write(samples);
        ++records_;
        return true;
    }

    /// Whether there is anything left to read.
    bool find_record() noexcept
    {
        while (position_ >= record_.end && records_ != 0) {
            ring_.read(std::as_writable_bytes(std::span(&record_, 1)));
            --records_;
        }
        return position_ < record_.end;
    }

    std::size_t frame_size_;
    ByteRing ring_;
    /// Those that are whole, and that the reader has not begun.
    std::atomic<std::size_t> records_{0};
    std::atomic<std::int64_t> end_{0};
    std::atomic<std::int64_t> lost_{0};

    Header record_{};
    std::int64_t position_ = 0;
};

} // namespace ssm::pipewire
