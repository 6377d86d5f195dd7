// SPDX-License-Identifier: MIT
#include "serve/submix.h"

namespace ssm::serve {

Submix::Submix(std::uint32_t rate, const Format& mix, std::int64_t max_frames)
    : rate_(rate), mix_rate_(mix.rate), channels_(mix.channels),
      ratio_(static_cast<double>(rate) / mix.rate),
      reach_(rate == mix.rate ? 0 : DriftCorrector::reach_at(ratio_) + 2)
{
    const std::int64_t most = std::max(max_frames, place_of(max_frames).frame + 1);
    scratch_.resize(most * channels_);
    if (rate == mix.rate)
        return;
    total_.resize(scratch_.size());
    history_.emplace(SampleFormat::f64, channels_, 1, most + 2 * reach_);
    sinc_.emplace(channels_, max_frames, DriftCorrector::Path::fastest, ratio_);
}

// In whole numbers: a place that is rounded to a nanosecond would be heard as noise.
FramePosition Submix::place_of(std::int64_t position) const noexcept
{
    const std::int64_t rest = position % mix_rate_ * rate_;
    return {position / mix_rate_ * rate_ + rest / mix_rate_,
            static_cast<double>(rest % mix_rate_) / mix_rate_};
}

std::int64_t Submix::frame_for(std::int64_t position) const noexcept
{
    return place_of(position).frame + reach_;
}

std::int64_t Submix::yield_of(std::int64_t frames) const noexcept
{
    return frames * mix_rate_ / rate_;
}

bool Submix::sum(std::span<double> total, std::int64_t frame, Programs programs) noexcept
{
    bool sounds = false;
    for (const auto& program : programs)
        sounds = program->add_to(total, frame, scratch_) || sounds;
    return sounds;
}

void Submix::add_to(std::span<double> mix, std::int64_t position, Programs programs) noexcept
{
    if (!sinc_ || !history_) {
        sum(mix, position, programs);
        return;
    }
    const FramePosition place = place_of(position);
    const std::int64_t begin = frame_for(position);
    const std::int64_t end =
        frame_for(position + static_cast<std::int64_t>(mix.size() / channels_));
    const auto total = std::span(total_).first((end - begin) * channels_);
    std::ranges::fill(total, 0);
    if (!total.empty() && sum(total, begin, programs))
        silent_from_ = end;
    if (place.frame - reach_ >= silent_from_)
        return;

    if (history_->end() != begin)
        history_->reset(begin);
    history_->release_before(place.frame - reach_);
    history_->write(begin, std::as_bytes(total));
    const auto converted = std::span(scratch_).first(mix.size());
    sinc_->read(*history_, place, ratio_, SampleFormat::f64, std::as_writable_bytes(converted));
    for (std::size_t i = 0; i < mix.size(); ++i)
        mix[i] += converted[i];
}

} // namespace ssm::serve
