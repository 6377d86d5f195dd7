// SPDX-License-Identifier: MIT
#pragma once

#include "common/ffmpeg_pipe.h"
#include "sink.h"

#include <ssm/buffer.h>
#include <ssm/protocol.h>

#include <atomic>

namespace ssm::ffmpeg {

/// A file that several targets write together, one track each. Any thread.
class Muxer {
public:
    /// Identifies a track.
    using Key = std::uint64_t;

    /// The one that is gathering tracks for `path`, or else a new one. Changes nothing outside.
    static std::shared_ptr<Muxer> join(const std::string& path, const Container& container,
                                       bool overwrite);

    Muxer(std::string path, const Container& container, bool overwrite);

    Key new_key() noexcept { return ++last_key_; }
    /// It warns if the file gets no track of that type.
    void expect(MediaType type, const std::string& codec);
    /// Once the file has begun, throws unless the track is in it, with this codec.
    void describe(Key key, const Protocol& agreed);
    /// What the header says of the track, if that has been written.
    std::optional<Format> fixed_format(Key key);

    /// The track is about to deliver.
    void open(Key key);
    void write(Key key, const Buffer& buffer);
    /// The track stops. If it goes on from another time, the file goes on without a break.
    void suspend(Key key);
    /// The file is completed when the last track ends or leaves.
    void end(Key key);
    /// The same, but a file that has no data yet is not made for this track's sake.
    void leave(Key key);

    /// As send_queued().
    bool send(std::chrono::milliseconds patience = brief_patience);
    /// What the container cannot hold, as far as send() has learned of it.
    std::vector<std::string> take_warnings();

private:
    enum class Stage { gathering, writing, over };

    struct Member {
        Key key = 0;
        Format format{};
        bool seekable = true;
        int stream = 0;
        bool ended = false;
        bool suspended = false;
        /// The stream time that is the file's 0.
        Duration origin{};
        /// Where its data begins, in stream time, and how far it has come, in the file's.
        std::optional<Duration> first{};
        Duration reached{};
    };

    Member* find(Key key) noexcept;
    [[nodiscard]] bool has_gathered_enough() const noexcept;
    [[nodiscard]] bool is_recording() const noexcept;
    void start();
    void resume(Member& member, Duration time);
    void pass_on(Member& member, AVPacket& packet);
    void complete_if_ended();
    /// If `step` fails, closes the file with what it holds.
    template <typename Step>
    void or_salvage(Step step);

    const std::string path_;
    const Container& container_;
    const bool overwrite_;

    std::atomic<Key> last_key_ = 0;
    std::mutex mutex_;
    Stage stage_ = Stage::gathering;
    std::vector<Member> members_;
    std::map<MediaType, std::string> expected_;
    bool live_ = false;
    std::unique_ptr<Sink> sink_;
    std::optional<Error> failure_;
    std::vector<std::string> warnings_;
    Duration latest_origin_{};

    /// The file's 0 is not known until every track has shown where it begins.
    std::vector<std::pair<Key, PacketPtr>> gathered_;
    std::size_t gathered_bytes_ = 0;
};

} // namespace ssm::ffmpeg
