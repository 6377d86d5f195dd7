// SPDX-License-Identifier: MIT
#pragma once

#include "common/remote_file.h"
#include "common/shared_input.h"
#include "io.h"

#include <ssm/plugin.h>

#include <atomic>

namespace ssm::ffmpeg {

/// The bytes of a file, a pipe or a RemoteFile, and which kind of container they are. A subtitle
/// file is held in memory, as UTF-8.
class Medium {
public:
    /// Throws unsupported if it is no container, or one that refers to other files.
    explicit Medium(const HandlerArgs& args);

    [[nodiscard]] const AVInputFormat& container() const noexcept { return *container_; }
    [[nodiscard]] bool is_text() const noexcept { return text_.has_value(); }
    /// Empty for a pipe, which can be read only once.
    [[nodiscard]] std::optional<std::int64_t> size() const noexcept;

    /// 0 at the end.
    std::size_t read(std::int64_t offset, std::span<std::byte> out);
    void end_header() noexcept { remote_ ? remote_->end_header() : input_->end_header(); }
    void note_packet() noexcept;

    /// A file may be read several times.
    void warn_once(const std::string& message);

    /// Any thread: has the demuxers of a file give up, until it is taken back.
    void interrupt(bool raised) noexcept;
    [[nodiscard]] bool interrupted() const noexcept { return interrupted_; }
    /// Any thread: a pipe ends here.
    void cancel() noexcept
    {
        interrupted_ = true;
        remote_ ? remote_->interrupt(true) : input_->cancel();
    }

private:
    std::string head(std::size_t size);
    const AVInputFormat* probe(const std::string& path);
    void load_text(const HandlerArgs& args);

    Context& context_;
    /// It has one of these two.
    std::shared_ptr<RemoteFile> remote_;
    std::shared_ptr<file::Input> input_;
    const AVInputFormat* container_ = nullptr;
    std::optional<std::string> text_;
    std::atomic<bool> interrupted_ = false;
    bool warned_ = false;
};

} // namespace ssm::ffmpeg
