// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/handler.h>

namespace ssm::file {

/// Gives whole frames of PCM.
class Reader {
public:
    struct Result {
        std::size_t size;
        FillResult next;
    };

    Reader() = default;
    Reader(const Reader&) = delete;
    Reader& operator=(const Reader&) = delete;
    virtual ~Reader() = default;

    [[nodiscard]] virtual Format format() const = 0;
    /// Empty if unknown.
    [[nodiscard]] virtual std::optional<std::int64_t> frames() const = 0;
    /// The offset at which another file may follow. Of a pipe, it may be known only at the end.
    [[nodiscard]] virtual std::optional<std::int64_t> end() const { return end_; }
    /// The descriptor to watch when read() says `wait`; empty for a file, which can seek.
    [[nodiscard]] virtual std::optional<int> pipe() const = 0;

    /// `out` holds whole frames, at least one.
    virtual Result read(std::span<std::byte> out) = 0;
    /// Moves to `frame`, or to the end if that comes first, and says where.
    virtual std::int64_t seek(std::int64_t frame) = 0;

    /// Learns what its container says, beyond what its codec knows.
    void describe(ChannelLayout layout, std::map<std::string, std::string> tags,
                  std::optional<std::int64_t> end)
    {
        layout_ = std::move(layout);
        tags_ = std::move(tags);
        end_ = end;
    }

    /// format(), with that.
    [[nodiscard]] Format description() const
    {
        Format all = format();
        if (all.layout.empty())
            all.layout = layout_;
        all.tags.insert(tags_.begin(), tags_.end());
        return all;
    }

    /// What it has found to be wrong with the data, if anything.
    [[nodiscard]] const std::string& damage() const noexcept { return damage_; }

protected:
    void note_damage(std::string text)
    {
        if (damage_.empty())
            damage_ = std::move(text);
    }

private:
    ChannelLayout layout_;
    std::map<std::string, std::string> tags_;
    std::optional<std::int64_t> end_;
    std::string damage_;
};

} // namespace ssm::file
