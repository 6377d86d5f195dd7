// SPDX-License-Identifier: MIT
// Where a target's bytes go: a new file, the replacement of an old one, or a pipe.
#pragma once

#include "descriptor.h"

#include <ssm/files.h>

#include <cstdint>
#include <filesystem>
#include <span>
#include <vector>

namespace ssm::file {

/// A file that it made is removed again unless keep() is called.
class Output {
public:
    enum class Kind { file, device, pipe };

    /// What `path` is, or would be. Changes nothing, and throws if it must not be written.
    static Kind inspect(const std::string& path, bool overwrite);

    /// `-` is standard output. A FIFO is opened by drain(), once it has a reader.
    Output(const std::string& path, bool overwrite);
    Output(const Output&) = delete;
    Output& operator=(const Output&) = delete;
    ~Output();

    /// Negative while a FIFO has no reader.
    [[nodiscard]] int fd() const noexcept { return fd_.get(); }
    [[nodiscard]] bool is_pipe() const noexcept { return kind_ == Kind::pipe; }
    /// Whether an old file has yet to make way.
    [[nodiscard]] bool is_replacing() const noexcept { return replacement_.has_value(); }
    /// Counts what a failed write did store.
    [[nodiscard]] std::int64_t size() const noexcept { return size_; }

    /// A pipe only queues the bytes, and ignores a write that is not at its end.
    void write(std::int64_t offset, std::span<const std::byte> bytes);
    void resize(std::int64_t size) noexcept;
    /// Sends what a pipe takes without waiting, and says whether the queue is empty.
    bool drain();

    /// A new file stays. An old one makes way, as soon as any ReplacementHold on it allows.
    void keep();
    /// Throws the errors that some file systems report only now.
    void close();

private:
    void create(const std::filesystem::path& path, bool overwrite);

    Kind kind_;
    std::filesystem::path path_;
    Descriptor fd_;
    std::int64_t size_ = 0;
    std::filesystem::path provisional_;
    std::optional<Replacement> replacement_;
    std::vector<std::byte> queue_;
    std::size_t sent_ = 0;
};

} // namespace ssm::file
