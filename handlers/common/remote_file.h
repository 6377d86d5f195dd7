// SPDX-License-Identifier: MIT
#pragma once

#include <cstdint>
#include <optional>
#include <span>

namespace ssm {

/// Bytes that come from neither a file nor a pipe. `multitrack` reads them in place of its address
/// if its HandlerArgs::object is a shared_ptr to one.
class RemoteFile {
public:
    RemoteFile() = default;
    RemoteFile(const RemoteFile&) = delete;
    RemoteFile& operator=(const RemoteFile&) = delete;
    virtual ~RemoteFile() = default;

    /// Empty if, like a pipe, it can be read only once after its header. Any thread.
    [[nodiscard]] virtual std::optional<std::int64_t> size() const noexcept = 0;
    /// Waits for at least one byte. 0 at the end.
    virtual std::size_t read(std::int64_t offset, std::span<std::byte> out) = 0;
    virtual void end_header() noexcept = 0;
    /// What was read has turned out to be media.
    virtual void note_packet() noexcept = 0;
    /// Any thread: has reads throw at once, until it is taken back.
    virtual void interrupt(bool raised) noexcept = 0;
};

} // namespace ssm
