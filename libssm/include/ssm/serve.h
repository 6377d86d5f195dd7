// SPDX-License-Identifier: MIT
// Playing through a `serve:` source in another process, as the ALSA device `ssm` does.
#pragma once

#include <ssm/error.h>
#include <ssm/format.h>
#include <ssm/time.h>

#include <memory>
#include <span>
#include <string_view>

namespace ssm {

/// A program's connection to a server, and its ring of samples. One thread at a time.
///
/// A position counts the program's frames since open() or drop(). All calls after open() in this
/// class need that to have succeeded; they neither block nor make a system call.
class SSM_API ServeClient {
public:
    static constexpr std::uint32_t min_rate = 4000;
    static constexpr std::uint32_t max_rate = 384'000;
    static constexpr std::size_t max_ring_bytes = std::size_t{64} << 20;

    /// Connects to the server of that name. `user` runs it, by name or number; empty is this one.
    /// Throws not_found at once if there is none, permission if it turns this user away, busy if it
    /// has all the programs that it takes, and timeout if it does not answer within 5 s.
    explicit ServeClient(std::string_view name, std::string_view user = {});
    ~ServeClient();
    ServeClient(const ServeClient&) = delete;
    ServeClient& operator=(const ServeClient&) = delete;

    /// What the server mixes to. A program has to give the same channels.
    [[nodiscard]] const Format& mix_format() const noexcept;

    /// Readable when receive() has something to do.
    [[nodiscard]] int fd() const noexcept;
    /// Takes the wake-ups that have come. Throws io once the server has gone.
    void receive();

    /// Gets a ring of `frames` frames, empty and stopped, in place of any earlier one. Throws
    /// unsupported outside the limits above, and io or timeout if the server is gone or silent.
    void open(SampleFormat samples, std::uint32_t rate, std::size_t frames);

    /// Puts `samples` at `position`, and makes their end the end of the sound: so one can go back
    /// over what was written. Frames that were taken already, or have no room, are left out.
    void write(std::int64_t position, std::span<const std::byte> samples) noexcept;

    enum class Flow {
        stopped, ///< The server takes nothing. What it has taken is still heard.
        running,
        draining, ///< It runs, and running out is no underrun.
    };
    void set_flow(Flow flow) noexcept;
    /// Stops, and empties the ring.
    void drop() noexcept;

    struct Status {
        /// The position up to which the server has taken frames, which frees their room.
        std::int64_t taken = 0;
        /// How long until the last frame written has been heard on the master, if it runs from now.
        Duration delay{};
    };
    /// `now` is on the server's timebase.
    [[nodiscard]] Status status(TimePoint now) noexcept;
    /// Has fd() become readable once the server has taken up to `position`. False if it has.
    [[nodiscard]] bool wait_for(std::int64_t position) noexcept;

private:
    struct Impl;
    std::unique_ptr<Impl> impl_;
};

} // namespace ssm
