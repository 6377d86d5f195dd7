// SPDX-License-Identifier: MIT
#pragma once

#include "ending.h"
#include "medium.h"

namespace ssm::ffmpeg {

/// One pass of libavformat over a medium. A file can have several at once.
class Demuxer {
public:
    /// Reads the header, and enough packets to know the tracks. Throws unsupported.
    explicit Demuxer(Medium& medium);
    Demuxer(const Demuxer&) = delete;
    Demuxer& operator=(const Demuxer&) = delete;

    [[nodiscard]] const AVFormatContext& context() const noexcept { return *context_; }
    [[nodiscard]] std::span<AVStream* const> streams() const noexcept
    {
        return {context_->streams, context_->nb_streams};
    }

    /// False at the end, or after an interrupt. The packet stays empty if it met damage instead.
    bool read(AVPacket& packet);
    /// Whether it has passed over damage by itself since this was last asked.
    bool take_damage() noexcept { return std::exchange(untold_damage_, false); }
    /// Goes to a packet of `stream` at or before `time`, if it can.
    bool seek(int stream, Duration time);

    /// The audio, video and subtitle streams, by their index.
    [[nodiscard]] std::vector<int> track_streams() const;
    [[nodiscard]] Track describe(int stream) const;
    /// The file's time at which the stream begins.
    [[nodiscard]] Duration origin() const;

private:
    int open(bool seeks, std::string& cause);
    void check_end();
    void sharpen_edit();
    void check_limits() const;
    [[nodiscard]] bool is_index_too_late() const noexcept;
    [[nodiscard]] bool is_wavpack() const noexcept;
    bool find_wavpack_block();
    [[nodiscard]] bool is_past_sound() const noexcept;
    static int read_bytes(void* self, std::uint8_t* bytes, int size) noexcept;
    static std::int64_t seek_bytes(void* self, std::int64_t offset, int whence) noexcept;

    Medium& medium_;
    std::int64_t offset_ = 0;
    Ending ending_;
    CallbackFailure failure_;
    IoPtr io_;
    Owned<AVFormatContext, avformat_close_input> context_;
    std::int64_t last_packet_ = 0; ///< The greatest offset of one.
    bool untold_damage_ = false;
    int failures_in_a_row_ = 0;
};

} // namespace ssm::ffmpeg
