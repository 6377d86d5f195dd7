// SPDX-License-Identifier: MIT
// A PlaybackNode as its device calls it: from the sample ring to the card's frames.
#include "audio/playback_node.h"

namespace ssm {

bool PlaybackNode::begin_run() noexcept
{
    if (!is_active())
        return false;
    try {
        // While it was held, the device may have been started again, or have played on.
        if (run_ != device_.run())
            restart(phase_ != Phase::silent || recovers_);
        if (plays() && link_.runs() && written_ != device_.written()) {
            jump_to(cursor_ + static_cast<double>(device_.written() - written_) * ratio());
            written_ = device_.written();
        }
        return take_news();
    } catch (...) {
        fail_with_current();
        return false;
    }
}

void PlaybackNode::end_run() noexcept
{
    if (is_active() && options().loss_is_fatal && link_.last_loss() != loss_seen_) {
        try {
            std::rethrow_exception(link_.last_loss());
        } catch (...) {
            fail_with_current();
        }
    }
    if (mode_ != Mode::idle || done())
        inlet_->notify();
}

void PlaybackNode::restart(bool after_fault) noexcept
{
    run_ = device_.run();
    phase_ = Phase::silent;
    recovers_ = after_fault;
}

void PlaybackNode::interrupted(std::int64_t heard_frame)
{
    if (mode_ != Mode::running || !is_active())
        return;
    const Duration heard = time(now());
    if (marker_ != 0 && cursor_.frame >= data_end_ && heard >= end_.get())
        return end_stream();
    const bool idles = may_pause() && (!grid_offset_ || heard >= stream_time({data_end_}));
    if (!link_.is_changing() && !link_.stands_in() && !idles) {
        report_underrun(heard);
        dry_ = true;
    }
    // What the device had not played is played again, or counted as skipped, from here.
    if (!link_.stands_in() && phase_ != Phase::silent)
        cursor_ = log_.advance_to(heard_frame).stream_at({heard_frame});
}

void PlaybackNode::observe(const DeviceLink::Status& status)
{
    // While the card runs on, a master that has ended goes on giving its slaves the card's pace.
    if (phase_ != Phase::silent && run_ == device_.run() && (is_active() || sync_.leads()))
        publish(status.instant, status.position);
    // One that is slow to get going must not hold up the source that others share.
    if (mode_ == Mode::running && (sync_.follows() || phase_ == Phase::silent))
        ring_.release_before(setup_.frames(sync_.timeline().at(status.instant)) - history());
}

TimePoint PlaybackNode::deadline(TimePoint now) noexcept
{
    if (marker_ == 0 || phase_ != Phase::sounding)
        return TimePoint::max();
    return std::max(sync_.timeline().when(end_.get()), now + setup_.time(setup_.segment));
}

std::optional<Duration> PlaybackNode::group_time(std::int64_t frame) const noexcept
{
    if (phase_ == Phase::silent || run_ != device_.run() || resamples_)
        return {};
    return stream_time({cursor_.frame + frame - written_}) + sync_.lead_offset();
}

std::optional<FramePosition> PlaybackNode::position_beside_master()
{
    const Voice* const master = sync_.follows() ? device_.master_of(*this) : nullptr;
    const auto time = master != nullptr ? master->group_time(written_) : std::nullopt;
    if (!time)
        return {};
    return FramePosition{setup_.frames(*time - sync_.terms().offset - stream_time({}))};
}

FramePosition PlaybackNode::due_position()
{
    const Duration due = sync_.timeline().at(clock_.instant_of(written_));
    return FramePosition::at(due - stream_time({}), setup_.format.rate);
}

bool PlaybackNode::find_place(TimePoint instant)
{
    if (mode_ != Mode::running)
        return false;
    written_ = device_.written();
    const auto beside = position_beside_master();
    if (sync_.follows() && !beside && !clock_.has_moved())
        return false;
    // To join sound that others are playing, a guess at the clock is not good enough.
    const FramePosition due = beside ? *beside : due_position();
    const bool joins = sync_.follows() ? due.frame > first_frame_ : recovers_ && sync_.leads();
    if (joins && !beside && !clock_.is_locked())
        return false;

    resamples_ = corrector_ && !beside;
    // A master that is released late starts late, rather than lose its first frames.
    if (!recovers_)
        cursor_ = {std::min(due.nearest(), first_frame_)};
    else if (!corrector_)
        jump_to({due.nearest()});
    log_.clear();
    log_.add({written_, corrector_ ? due : cursor_, ratio()});
    fades_from_.reset();
    if (sync_.follows() && (joins || recovers_ || comes_late_))
        fades_from_ = due.frame;
    phase_ = Phase::placed;
    placed_at_ = instant;
    return true;
}

std::int64_t PlaybackNode::place(TimePoint now)
{
    if (!is_active())
        return 0;
    least_queued_.set(least_queued());
    const bool silent = phase_ == Phase::silent && !find_place(now);
    if ((!silent && !sync_.follows()) || link_.had_false_start())
        return setup_.capacity;
    Duration depth = std::max(Device::first_depth, 3 * clock_.step());
    if (!silent)
        depth += now - placed_at_;
    // A live source's first sound must not find its place taken by silence.
    if (is_live() && !grid_offset_)
        depth = std::min(depth, std::max(sync_.terms().offset / 2, Device::low_water));
    return std::min(setup_.capacity, setup_.frames(depth));
}

std::int64_t PlaybackNode::reach() const noexcept
{
    if (!corrector_)
        return 0;
    return DriftCorrector::reach_at(pace_ * (1 + Steering::max_deviation)) +
           in_stream(setup_.segment) / 32 + 1;
}

std::int64_t PlaybackNode::least_queued() const noexcept
{
    const std::int64_t half = setup_.capacity / 2;
    const std::int64_t low = std::min(half, setup_.frames(Device::low_water));
    if (!device_.is_needed_besides(this))
        return low;
    // The others on the card need a margin, as far as a live source's delay leaves one.
    return is_live() ? std::clamp(setup_.frames(sync_.terms().offset / 2), low, half) : half;
}

std::int64_t PlaybackNode::offer(std::int64_t frames, std::int64_t queued)
{
    is_short_ = false;
    if (!plays())
        return frames;
    if (corrector_ && phase_ == Phase::placed) {
        // Nothing has been heard of it yet, so the stream can be put exactly in its place.
        const auto beside = position_beside_master();
        resamples_ = !beside;
        if (sync_.follows())
            steering_.reset(beside ? 1 : ideal_steering());
        jump_to(beside ? *beside : due_position());
    }
    const std::int64_t needed = cursor_.frame + in_stream(frames) + reach();
    const bool is_idle = inlet_->is_idle();
    take_buffers(pulls_ ? needed : ring_.limit());

    if (marker_ != 0 || ring_.end() >= needed) {
        // Late data has caught up once it lifts the device off the low-water mark.
        if ((dry_ || late_since_) && queued > least_queued()) {
            dry_ = false;
            late_since_.reset();
        }
        return frames;
    }
    is_short_ = true;
    // What follows a pause leaves room for a full buffer, unless a live delay is too short for it.
    if (is_idle && (!is_live() || sync_.terms().offset >= device_.delay() + Device::low_water))
        return frames;
    return std::clamp<std::int64_t>(least_queued() - queued, 0, frames);
}

void PlaybackNode::begin_segment(std::int64_t frames, TimePoint now)
{
    if (!plays())
        return;
    if (is_short_) {
        if (grid_offset_ && !may_pause() && !std::exchange(dry_, true))
            report_underrun(stream_time({ring_.end()}));
        const bool is_fading = faded_in() <= 0;
        ring_.pad_to(cursor_.frame + in_stream(frames));
        if (is_fading)
            fades_from_ = ring_.end();
    }
    if (phase_ == Phase::sounding && sync_.follows())
        steer(frames, now);
    log_.add({written_, cursor_, ratio()});
}

void PlaybackNode::steer(std::int64_t frames, TimePoint instant)
{
    const auto beside = position_beside_master();
    if (beside && !resamples_ && beside->frame == cursor_.frame)
        return;
    const FramePosition due = beside ? *beside : due_position();
    const double ideal = beside ? 1 : ideal_steering();
    const Duration behind = from_seconds((due - cursor_) / setup_.format.rate / pace_);
    if (std::chrono::abs(behind) < std::max(sync_.terms().tolerance, setup_.time(1))) {
        // A master on this card that is only held up by a control call has not moved.
        if (!resamples_ && device_.misses_voice())
            return;
        resamples_ = true;
        steering_.steer(behind, ideal, setup_.time(frames), clock_.age(instant));
        return;
    }
    resyncs_.add(1);
    report({EventType::resync, stream_time(due), behind});
    resamples_ = !beside;
    steering_.reset(ideal);
    jump_to(due);
    fades_from_ = due.frame;
}

void PlaybackNode::jump_to(FramePosition position) noexcept
{
    // Frames that have not come yet are counted when they do.
    const std::int64_t passed =
        std::min({position.frame, data_end_, ring_.end()}) - std::max(cursor_.frame, first_frame_);
    // One that joins has lost nothing by what the others played before its first sound.
    const bool joins = comes_late_ && !recovers_ && phase_ == Phase::placed && first_frame_ > 0;
    if (passed > 0 && !joins)
        skipped_.add(setup_.time(passed));
    // The silence that stood in for late data makes way for it again.
    if (position.frame < cursor_.frame && ring_.end() > data_end_ && cursor_.frame >= data_end_)
        ring_.reset(std::max(data_end_, position.frame));
    ring_.release_before(position.frame - history());
    if (marker_ == 0)
        ring_.pad_to(position.frame);
    cursor_ = position;
}

double PlaybackNode::faded_in() const noexcept
{
    if (!fades_from_)
        return 1;
    const std::int64_t from = std::max({*fades_from_, first_frame_, data_begin_});
    // The beginning of the media needs no help.
    if (from <= 0 && grid_offset_)
        return 1;
    return (cursor_ - FramePosition{from}) /
           (to_seconds(Volume::shortest_fade) * setup_.format.rate);
}

Voice::Blend PlaybackNode::blend(std::int64_t frames) noexcept
{
    if (!plays())
        return Blend::silent;
    const auto gain =
        playback_.volume->steady(stream_time(cursor_), setup_.time(in_stream(frames)));
    if (gain == 0)
        return Blend::silent;
    if (gain != 1 || playback_.is_finer || faded_in() < 1)
        return Blend::scaled;
    return resamples_ ? Blend::resampled : Blend::exact;
}

std::size_t PlaybackNode::read(SampleFormat format, std::span<std::byte> output) noexcept
{
    std::size_t clipped = 0;
    if (resamples_)
        clipped = corrector_->read(ring_, cursor_, ratio(), format, output);
    else
        ring_.read(cursor_.frame, format, output);
    silence_past_limit(format, output);
    return clipped;
}

void PlaybackNode::scale(std::span<double> samples) noexcept
{
    const std::size_t channels = setup_.format.channels;
    const double step = ratio() / setup_.format.rate;
    playback_.volume->apply(samples, channels, stream_time(cursor_), step);
    double gain = faded_in();
    for (; gain < 1 && !samples.empty(); samples = samples.subspan(channels)) {
        for (double& sample : samples.first(channels))
            sample *= std::max(gain, 0.0);
        gain += step / to_seconds(Volume::shortest_fade);
    }
}

void PlaybackNode::advance(std::int64_t frames) noexcept
{
    if (!plays())
        return;
    cursor_ = cursor_ + static_cast<double>(frames) * ratio();
    written_ += frames;
    ring_.release_before(cursor_.frame - history());
    if (phase_ == Phase::placed && cursor_.frame + reach() > first_frame_ &&
        (grid_offset_ || !is_live()))
        phase_ = Phase::sounding;
    if (fades_from_ && grid_offset_ && faded_in() >= 1)
        fades_from_.reset();
}

void PlaybackNode::silence_past_limit(SampleFormat format, std::span<std::byte> memory) noexcept
{
    const Duration limit = limit_.get();
    if (limit == Duration::max())
        return;
    const double left = (FramePosition{setup_.frames(limit - stream_time({}))} - cursor_) / ratio();
    const double bytes =
        std::ceil(left) * static_cast<double>(sample_size(format) * setup_.format.channels);
    if (bytes < static_cast<double>(memory.size()))
        fill_silence(format, memory.subspan(static_cast<std::size_t>(std::max(bytes, 0.0))));
}

void PlaybackNode::end_stream() noexcept
{
    device_.deactivate(*this);
    finish(marker_, end_.get());
}

void PlaybackNode::publish(TimePoint instant, std::optional<std::int64_t> surely_heard)
{
    const FramePosition device_position = clock_.position_at(instant);
    const PlayLog::Entry& entry = log_.advance_to(device_position.frame);
    const FramePosition heard = entry.stream_at(device_position);
    const Duration heard_time = stream_time(heard);

    const double master_rate = sync_.follows() ? sync_.timeline().rate / pace_ : 1;
    // With nobody to keep in step with, it is better to be late than to pause a frame short.
    const bool alone = !sync_.leads() && !sync_.follows();
    sync_.publish({heard_time - (alone ? clock_.error() : Duration{}), instant,
                   clock_.speed() * entry.ratio});
    if (clock_.is_locked() && !link_.stands_in()) {
        drift_.set(clock_.speed() / master_rate - 1);
        if (heard.frame >= first_frame_ && heard.frame < data_end_ &&
            device_position.frame >= entry.device_frame)
            sync_.measure(heard_time, instant);
    }

    // The end goes by the device's own word as well as by the estimate, since either may be early.
    if (!done() && marker_ != 0 && surely_heard && cursor_.frame >= data_end_ &&
        end_.get() <= limit_.get() &&
        std::min(entry.stream_at({*surely_heard}).frame, heard.nearest()) >= data_end_)
        end_stream();
}

} // namespace ssm
