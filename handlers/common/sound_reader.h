// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/manager.h>

#include <set>

namespace ssm {

/// Reads the sound of any file that ssm can play, just as a stream from its path would: through a
/// manager of its own. That has no thread, and runs only inside these calls.
class SoundReader {
public:
    /// `warn` gets each warning once.
    explicit SoundReader(std::function<void(std::string)> warn);
    explicit SoundReader(Context& context);

    /// Makes a source known to open(), in place of any plugin of that name.
    void add_source(std::string name, Factory<Source> make);
    /// Has open() refuse the files of that handler, with `reason`.
    void refuse(std::string handler, std::string reason);

    /// Opens `source`, to give the fields that `wanted` sets. Throws as a stream's creation.
    void open(const Endpoint& source, const Format& wanted, std::optional<std::int64_t> track = {});
    /// What it gives, to its end.
    [[nodiscard]] Format format() const;
    /// What the file holds.
    [[nodiscard]] Format own_format() const;
    /// As the file states it.
    [[nodiscard]] std::optional<Duration> duration() const;

    /// Before the first read().
    void seek(std::int64_t frame);
    /// Returns the bytes read, which are fewer than `room` has only at the end.
    std::size_t read(std::span<std::byte> room);
    /// Reads to the end, and says how many frames that was.
    std::int64_t count_frames();

private:
    class Sink;

    [[nodiscard]] Stream& stream() { return streams_.front(); }

    std::function<void(std::string)> warn_;
    Format wanted_;
    std::span<std::byte> room_;
    Context* sink_context_ = nullptr;
    std::set<std::string> warned_;
    Manager manager_;
    std::vector<Stream> streams_;
};

} // namespace ssm
