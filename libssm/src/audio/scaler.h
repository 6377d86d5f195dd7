// SPDX-License-Identifier: MIT
#pragma once

#include "audio/rounding.h"
#include "audio/volume.h"
#include "stream/stage.h"

namespace ssm {

/// Applies a Volume to PCM on its way to a target that is not a sound card. At unity gain it leaves
/// the buffers alone.
class Scaler final : public Inlet::Editor {
public:
    /// `in_place` if nobody else reads the buffers. `target` is told of clipping.
    Scaler(std::shared_ptr<Volume> volume, const Format& format, bool in_place, bool dithers,
           Stage& target);

    ~Scaler();

    void attach(std::atomic<bool>& is_needed) override;
    void restart() noexcept override { has_moved_ = true; }
    void edit(Buffer& buffer, std::size_t slot) override;

private:
    std::span<std::byte> output_for(const Buffer& buffer, std::size_t slot);

    std::shared_ptr<Volume> volume_;
    SampleFormat format_;
    std::size_t channels_;
    std::uint32_t rate_;
    bool in_place_;
    bool dithers_;
    Stage& target_;

    std::atomic<bool>* is_needed_ = nullptr;
    bool has_moved_ = false;
    Dither dither_;
    /// Made when they are first needed, since most streams never change their volume.
    std::vector<std::vector<std::byte>> copies_;
    Counter* clipped_ = nullptr;
};

} // namespace ssm
