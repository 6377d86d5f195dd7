// SPDX-License-Identifier: MIT
#pragma once

#include "common/output.h"
#include "containers.h"
#include "io.h"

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

    [[nodiscard]] file::Output& output() noexcept { return output_; }

private:
    struct TrackState {
        bool strips_adts = false;
        std::int64_t last_decoded = INT64_MIN;
    };

    /// Runs a call of the library's, and throws its failure.
    template <typename Call>
    void attempt(std::string_view action, Call call);

    const Container& container_;
    file::Output output_;
    std::int64_t offset_ = 0;
    CallbackFailure failure_;
    IoPtr io_;
    Owned<AVFormatContext, avformat_free_context> context_;
    std::vector<TrackState> tracks_;
};

} // namespace ssm::ffmpeg
