// SPDX-License-Identifier: MIT
#include "audio/scaler.h"

namespace ssm {

Scaler::Scaler(std::shared_ptr<Volume> volume, const Format& format, bool in_place, bool dithers,
               Stage& target)
    : volume_(std::move(volume)), format_(*sample_format(format)), channels_(format.channels),
      rate_(format.rate), in_place_(in_place), dithers_(dithers), target_(target)
{
}

Scaler::~Scaler()
{
    volume_->unwatch(is_needed_);
}

void Scaler::attach(std::atomic<bool>& is_needed)
{
    volume_->watch(is_needed_ = &is_needed);
}

std::span<std::byte> Scaler::output_for(const Buffer& buffer, std::size_t slot)
{
    if (in_place_)
        return {const_cast<std::byte*>(buffer.data.data()), buffer.data.size()};
    if (slot >= copies_.size())
        copies_.resize(slot + 1);
    if (copies_[slot].size() < buffer.data.size())
        copies_[slot].resize(buffer.data.size());
    return std::span(copies_[slot]).first(buffer.data.size());
}

void Scaler::edit(Buffer& buffer, std::size_t slot)
{
    if (std::exchange(has_moved_, false))
        volume_->move_to(buffer.time);
    if (volume_->steady(buffer.time, buffer.duration) == 1)
        return;

    if (clipped_ == nullptr)
        clipped_ = &target_.counter("clipped_samples");
    const std::span<std::byte> output = output_for(buffer, slot);
    const std::size_t size = sample_size(format_) * channels_;
    const std::size_t frames = buffer.data.size() / size;
    std::array<double, block_samples> block; // NOLINT: filled before it is read
    for (std::size_t done = 0; done < frames;) {
        const std::size_t count = std::min(frames - done, block.size() / channels_);
        const auto samples = std::span(block).first(count * channels_);
        const Duration time = buffer.time + frames_to_time(static_cast<std::int64_t>(done), rate_);
        const bool is_unity =
            volume_->steady(time, frames_to_time(static_cast<std::int64_t>(count), rate_)) == 1;
        convert_samples(format_, buffer.data.subspan(done * size), SampleFormat::f64,
                        std::as_writable_bytes(samples));
        volume_->apply(samples, channels_, time, 1.0 / rate_);
        if (dithers_ && !is_unity)
            dither_.add_to(samples, format_);
        const std::size_t clipped = quantise_to(format_, samples, output.subspan(done * size));
        if (clipped != 0 && clipped_->fetch_add(clipped) == 0)
            target_.warn("its peaks are clipped at this volume; lower it");
        done += count;
    }
    buffer.data = output;
}

} // namespace ssm
