// SPDX-License-Identifier: MIT
#pragma once

#include "containers.h"
#include "trims.h"

#include <ssm/output_file.h>

namespace ssm::ffmpeg {

/// libavformat writing one container. The file goes away again unless start() succeeds.
class Sink {
public:
    Sink(const std::string& path, const Container& container, bool overwrite);
    Sink(const Sink&) = delete;
    Sink& operator=(const Sink&) = delete;

    /// Before start(). Returns the number of its stream. `first` is its first packet, or null.
    int add(Format format, const AVPacket* first);
    /// Writes the header. What is `live` is written in small pieces that each leave a valid file.
    void start(bool live);
    /// Its times are in nanoseconds. It is taken over.
    void write(AVPacket& packet);
    /// Writes what is waiting for other tracks.
    void flush();
    void finish();

    /// What it has found, since it was last asked, that the container cannot hold.
    std::vector<std::string> take_warnings() noexcept { return std::exchange(warnings_, {}); }

    [[nodiscard]] OutputFile& output() noexcept { return output_; }

private:
    struct TrackState {
        FrameCounter counter;
        bool strips_adts = false;
        /// How much of its beginning lies before the file's, and is not meant to be played.
        Duration hidden_start{};
        bool told_of_hidden = false;
        std::int64_t frames = 0; ///< Of sound.
        /// When the next packet of sound is due, in frames, if it follows without a break.
        std::int64_t next = 0;
        /// Frames that the next packet sent has to tell the muxer to skip.
        std::int64_t priming = 0;
        /// A packet that ends in `padding` frames if no other follows.
        PacketPtr held{};
        std::int64_t padding = 0;
        std::int64_t last_decoded = INT64_MIN;
    };

    [[nodiscard]] bool is(std::string_view muxer) const noexcept
    {
        return muxer == container_.muxer;
    }
    [[nodiscard]] bool is_mp4() const noexcept { return is("mp4") || is("mov"); }
    void check_description(const Format& format);
    void check_starts(bool live);
    void write_sound(AVPacket& packet, TrackState& track, const AVCodecParameters& codec);
    void send(AVPacket& packet, std::int64_t padding = 0);
    void send_held(TrackState& track, bool is_last);
    void state_flac_length();
    /// Runs a call of the library's, and throws its failure.
    template <typename Call>
    void attempt(std::string_view action, Call call);

    const Container& container_;
    OutputFile output_;
    std::int64_t offset_ = 0;
    CallbackFailure failure_;
    IoPtr io_;
    Owned<AVFormatContext, avformat_free_context> context_;
    std::vector<TrackState> tracks_;
    std::vector<std::string> warnings_;
};

} // namespace ssm::ffmpeg
