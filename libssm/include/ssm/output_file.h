// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/export.h>

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>

namespace ssm {

/// Where a target's bytes go: a new file, the replacement of an old one, or a pipe. It never writes
/// to a file that is being read, and leaves everything as it was unless keep() is called. A failed
/// write throws, and raises neither SIGPIPE nor SIGXFSZ. One thread at a time.
///
/// A target calls inspect() in its constructor, makes the OutputFile when it starts, and calls
/// keep() once it has data. No message names the path, since the manager adds that.
class SSM_API OutputFile {
public:
    enum class Kind {
        file,
        device, ///< Takes writes at any offset, but is not replaced: /dev/null, or `> FILE`.
        pipe,   ///< Takes writes only at its end.
    };

    /// What `path` is, or would be. Changes nothing. Throws exists unless `overwrite`, busy for a
    /// file that is_being_read(), io for a folder or a terminal, and what the file system refuses.
    static Kind inspect(const std::string& path, bool overwrite);

    /// `-` is standard output. A FIFO is opened by drain(), once it has a reader.
    /// Throws as inspect().
    OutputFile(const std::string& path, bool overwrite);
    OutputFile(const OutputFile&) = delete;
    OutputFile& operator=(const OutputFile&) = delete;
    ~OutputFile();

    /// For waiting until a pipe has room. Negative while a FIFO has no reader.
    [[nodiscard]] int fd() const noexcept;
    [[nodiscard]] bool is_pipe() const noexcept;
    /// Whether there is an old file, and keep() has not been called.
    [[nodiscard]] bool is_replacing() const noexcept;
    /// Includes what a failed write did store.
    [[nodiscard]] std::int64_t size() const noexcept;

    /// A pipe only queues the bytes for drain(), and ignores a write that is not at its end.
    /// Throws what the file system refuses.
    void write(std::int64_t offset, std::span<const std::byte> bytes);
    /// Cuts or extends a file if it can; size() tells.
    void resize(std::int64_t size) noexcept;
    /// Sends what a pipe takes without waiting, and says whether the queue is empty.
    /// Throws io if the reader has gone.
    bool drain();

    /// A new file stays. An old one is replaced, as soon as any ReplacementHold on it allows.
    /// Writing may go on. Throws what the file system refuses.
    void keep();
    /// After the last write. Throws the errors that some file systems report only now.
    void close();

private:
    struct Impl;
    std::unique_ptr<Impl> impl_;
};

} // namespace ssm
