// SPDX-License-Identifier: MIT
#pragma once

#include "reader.h"

#include <condition_variable>
#include <deque>
#include <thread>

namespace ssm::ffmpeg {

/// libavformat cannot put a read aside and take it up later, so a pipe gets a thread to wait in.
class PipeReader {
public:
    /// Nothing else may use `reader` from now on.
    PipeReader(Medium& medium, Reader& reader, Damage& damage);
    PipeReader(const PipeReader&) = delete;
    PipeReader& operator=(const PipeReader&) = delete;
    ~PipeReader();

    /// Whether next() has an answer. If not, fd() becomes readable when it has.
    bool is_ready();
    [[nodiscard]] int fd() const noexcept { return bell_.get(); }
    /// As Reader::next().
    std::optional<Packet> next();

private:
    void run(Reader& reader, Damage& damage) noexcept;

    Medium& medium_;
    UniqueFd bell_;
    std::mutex mutex_;
    std::condition_variable has_room_;
    std::deque<Packet> packets_;
    std::exception_ptr failure_;
    bool ended_ = false;
    bool quit_ = false;
    std::thread thread_;
};

} // namespace ssm::ffmpeg
