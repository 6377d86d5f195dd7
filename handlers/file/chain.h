// SPDX-License-Identifier: MIT
#pragma once

#include "channels.h"
#include "reader.h"
#include "tags.h"

#include <functional>

namespace ssm::file {

/// The files that lie end to end in one input, as chained Ogg streams do and as `cat` leaves them.
/// Most inputs have one. Channels are given in the order of WAV.
class Chain {
public:
    using Warn = std::function<void(const std::string&)>;

    /// `first` reads what is at the start of `input`. If it `stays`, a pipe may take any time to go
    /// on after a file.
    Chain(Bytes& input, std::unique_ptr<Reader> first, Warn warn, bool stays = false);

    /// It changes when read() says `reformat`.
    [[nodiscard]] const Format& format() const noexcept { return format_; }
    [[nodiscard]] std::optional<Duration> duration() const noexcept { return duration_; }
    /// The descriptor to watch when read() says `wait`.
    [[nodiscard]] std::optional<int> pipe() const;

    Reader::Result read(std::span<std::byte> out);
    /// In a file: moves to `time`, or to the end if that comes first, and says where.
    Duration seek(Duration time);

private:
    void index();
    void enter(std::unique_ptr<Reader> reader, std::int64_t offset);
    bool enter_next();

    Bytes& input_;
    Warn warn_;
    bool stays_;
    Format format_;
    std::optional<Duration> duration_;
    /// The offset of each file, by the time at which it begins.
    std::map<Duration, std::int64_t> starts_;

    // Of the file that is being read.
    std::unique_ptr<Reader> reader_;
    std::int64_t offset_ = 0;
    Format given_;
    ChannelOrder order_;
    bool reformats_ = false;
    bool finished_ = false;
    bool looked_on_ = false; ///< A pipe can be searched for the next file only once.
};

} // namespace ssm::file
