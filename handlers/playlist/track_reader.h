// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/manager.h>

#include <deque>
#include <set>

namespace ssm::playlist {

/// Reads several tracks of a file side by side, as SoundReader reads one: through a manager of its
/// own, which runs only inside these calls.
class TrackReader {
public:
    /// A track to read, and the fields to convert it to. It is decoded unless `compressed` is set.
    struct Wish {
        std::size_t track = 0;
        Format format{};
    };
    using Chooser = std::function<std::vector<Wish>(const std::vector<Track>&)>;

    struct Piece {
        std::size_t wish = 0;
        Buffer buffer{};
    };

    /// `warn` gets each warning once.
    explicit TrackReader(std::function<void(std::string)> warn);

    /// Throws as a stream's creation. With no wish, it is closed again, and has nothing to read.
    void open(const Endpoint& source, const Chooser& choose);
    void close() noexcept;

    /// What it gives for a wish.
    [[nodiscard]] Protocol given(std::size_t wish) const;
    /// As the file states it.
    [[nodiscard]] std::optional<Duration> duration() const;
    void seek(Duration time);

    /// The earliest buffer of any track, valid until pop(). Empty at the end.
    std::optional<Piece> front();
    void pop(const Piece& piece) noexcept;
    [[nodiscard]] bool has_ended(std::size_t wish) const noexcept { return lanes_[wish].ended; }

    /// One black frame in `format`.
    std::vector<std::byte> make_black(const Format& format);

private:
    class Sink;
    struct Lane {
        Format wanted{};
        Context* context = nullptr;
        std::optional<Buffer> offered{};
        bool taken = false;
        bool ended = false;
    };

    bool run();

    std::function<void(std::string)> warn_;
    std::set<std::string> warned_;
    std::deque<Lane> lanes_;
    Manager manager_;
    std::vector<Stream> streams_;
};

} // namespace ssm::playlist
