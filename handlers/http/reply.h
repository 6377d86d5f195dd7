// SPDX-License-Identifier: MIT
#pragma once

#include "common/ffmpeg.h"

#include <ssm/descriptor.h>

extern "C" {
#include <libavformat/avio.h>
}

#include <span>

namespace ssm::http {

using Clock = std::chrono::steady_clock;

struct Server {
    std::string url;
    /// The certificates to trust, in place of the system's.
    std::string ca_file{};
};

/// One request and its reply, after any redirects. These stay within HTTP and HTTPS.
class Reply {
public:
    Reply(const Server& server, const Interrupt& interrupt) : server_(server), interrupt_(interrupt)
    {
    }
    Reply(const Reply&) = delete;
    Reply& operator=(const Reply&) = delete;

    // These return FFmpeg's negative errors, and AVERROR_EXIT at the deadline or an interrupt.

    /// Asks for all from `offset` on.
    int open(std::int64_t offset, Clock::time_point deadline);
    /// The bytes read. AVERROR_EOF if the reply says that it is whole; a connection that only
    /// closes is AVERROR(EIO).
    int read(std::span<std::byte> out, Clock::time_point deadline);

    void close() noexcept { io_.reset(); }
    [[nodiscard]] bool is_open() const noexcept { return io_ != nullptr; }

    /// Of the whole file.
    [[nodiscard]] std::optional<std::int64_t> size() const noexcept;
    [[nodiscard]] bool takes_ranges() const noexcept { return io_->seekable != 0; }
    /// Whether it has the headers of Icecast or SHOUTcast.
    [[nodiscard]] bool is_radio() const { return !property("icy_metadata_headers").empty(); }
    /// In lower case, such as `audio/mpeg`.
    [[nodiscard]] std::string content_type() const;

private:
    [[nodiscard]] std::string property(const char* name) const;
    static int is_over(void* self) noexcept;

    const Server& server_;
    const Interrupt& interrupt_;
    Clock::time_point deadline_;
    ffmpeg::Owned<AVIOContext, avio_closep> io_;
};

} // namespace ssm::http
