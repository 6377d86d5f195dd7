// SPDX-License-Identifier: MIT
#pragma once

#include "audio/volume.h"
#include "base/published.h"
#include "serve/shared_ring.h"
#include "transport/transport.h"

namespace ssm::serve {

/// The server's side of a program's ring. It believes nothing that it reads there, and never waits:
/// a program whose ring makes no sense is hung up on, and is silent from then on.
class Program {
public:
    /// `memory` is a Header and whole frames of `format`.
    Program(Mapping memory, const Format& format, std::shared_ptr<const UniqueFd> socket,
            std::shared_ptr<Volume> volume);

    // Any thread:

    [[nodiscard]] std::uint32_t rate() const noexcept { return rate_; }
    [[nodiscard]] Duration buffer_time() const noexcept
    {
        return frames_to_time(ring_.frames(), rate_);
    }
    [[nodiscard]] ServeClient::Flow flow() const noexcept { return flow_.get(); }
    [[nodiscard]] bool is_corrupt() const noexcept { return is_corrupt_; }
    [[nodiscard]] std::uint64_t underruns() const noexcept { return underruns_.get(); }

    // On the data path, in this order. A `frame` is one of the mix, counted at the program's rate.

    /// Finds out what the program has done.
    void look() noexcept;
    /// The frames that it has ready, if it is likely to bring more in a moment.
    [[nodiscard]] std::optional<std::int64_t> keeps_up_with() const noexcept;
    /// Adds its next frames to `sum`, which begins at `frame`. False if it had none.
    bool add_to(std::span<double> sum, std::int64_t frame, std::span<double> scratch) noexcept;
    /// Tells it that its next frames will go to `frame`. `heard` is the time of the mix.
    void publish(std::int64_t frame, const Reading& heard) noexcept;

private:
    void convert(std::span<double> samples) const noexcept;

    Mapping memory_;
    SharedRing ring_;
    SampleFormat samples_;
    std::uint32_t rate_;
    std::size_t channels_;
    std::shared_ptr<const UniqueFd> socket_;
    std::shared_ptr<Volume> volume_;

    std::int64_t origin_ = 0;
    std::int64_t taken_ = 0;
    std::int64_t ready_ = 0;
    /// Where the sound that was last taken ends, until that has been published.
    std::optional<std::int64_t> last_frame_;
    bool is_dry_ = true;

    Published<ServeClient::Flow> flow_;
    std::atomic<bool> is_corrupt_{false};
    Published<std::uint64_t> underruns_;
};

} // namespace ssm::serve
