// SPDX-License-Identifier: MIT
#pragma once

#include "common/remote_file.h"
#include "reply.h"

#include <vector>

namespace ssm::http {

/// The bytes at a URL, through as many replies as it takes.
class Download final : public RemoteFile {
public:
    struct Settings {
        Server server;
        /// For a reply's headers, and for each KiB of its body.
        Duration timeout{};
        /// How long to try again after a reply has broken off.
        Duration reconnect{};
        /// Whether to keep in memory what cannot be asked for in ranges.
        bool must_seek = false;
    };

    /// Sends the first request. Throws what keeps it from being answered.
    Download(Settings settings, Context& context);

    [[nodiscard]] std::optional<std::int64_t> size() const noexcept override
    {
        return can_seek_ ? size_ : std::nullopt;
    }
    std::size_t read(std::int64_t offset, std::span<std::byte> out) override;
    void end_header() noexcept override { in_header_ = false; }
    void note_packet() noexcept override { without_packet_ = {}; }
    void interrupt(bool raised) noexcept override
    {
        raised ? interrupt_.raise() : interrupt_.clear();
    }

private:
    struct Effort {
        Duration time{};
        std::int64_t bytes = 0;
    };

    std::size_t pull(std::span<std::byte> out);
    int receive(std::span<std::byte> out);
    void keep(std::span<const std::byte> bytes);
    [[nodiscard]] bool is_end(int error) const noexcept;
    void await_retry(int error);
    int reopen();
    int catch_up();
    [[nodiscard]] Error failure(int error, std::string_view prefix = "") const;

    Settings settings_;
    Context& context_;
    Interrupt interrupt_;
    Reply reply_;

    std::optional<std::int64_t> size_;
    bool takes_ranges_ = false;
    bool can_seek_ = false;
    /// It has no end, and each reply takes it up wherever it then is.
    bool is_live_ = false;
    /// Nothing says so, but its type allows it.
    bool may_be_live_ = false;
    bool in_header_ = true;
    bool has_ended_ = false;

    /// The offset of the next byte to be pulled.
    std::int64_t position_ = 0;
    /// The first bytes, which demuxers read several times.
    std::vector<std::byte> head_;
    /// What catch_up() has read of a live stream.
    std::vector<std::byte> unread_;

    Effort toward_progress_;
    Effort without_packet_;
    /// Since when replies have broken off without progress, and the next wait between two.
    std::optional<Clock::time_point> broken_since_;
    Duration pause_{};
};

} // namespace ssm::http
