// SPDX-License-Identifier: MIT
#include "audio/playback_node.h"

namespace ssm {
namespace {

using namespace std::chrono_literals;

/// A slave that could not be warmed up plays silence for this long while it learns its clock.
constexpr Duration learning_time = 100ms;
/// A device is kept only this full at first, because sound has to wait for the silence in it, and
/// what has been written can no longer be steered.
constexpr Duration first_depth = 120ms;

/// Missing data is waited for until the device is down to this.
constexpr Duration low_water = 40ms;

/// A master whose data keeps coming late for this long stops dropping it, and lets its time slip.
constexpr Duration slip_after = 1s;

/// For latency that a device owns up to only once it runs.
constexpr Duration unreported_latency = 300ms;

/// Frames of the ring that may be written to the device and not yet heard.
std::int64_t history_of(const DeviceSetup& device, double pace) noexcept
{
    const std::int64_t frames = device.capacity + device.capacity / 32 + device.latency +
                                device.frames(unreported_latency) + DriftCorrector::reach;
    return std::llrint(static_cast<double>(frames) * std::max(pace, 1.0));
}

std::size_t segments_for(const DeviceSetup& device, Duration slack, double pace) noexcept
{
    const std::int64_t ahead = device.capacity + device.frames(slack) + 2 * DriftCorrector::reach;
    const std::int64_t frames = history_of(device, pace) + ahead * std::llrint(std::ceil(pace));
    return static_cast<std::size_t>(frames / device.segment + 3);
}

} // namespace

PlaybackNode::PlaybackNode(const NodeSetup& setup, Protocol agreed, const DeviceSetup& device,
                           Duration slack)
    : EndNode(setup, std::move(agreed)),
      device_(setup.stage, device, Role::target, setup.options.loss_is_fatal),
      setup_(device_.setup()), clock_(device_.clock()), slack_(slack),
      device_samples_(*sample_format(device.format)),
      pulls_(setup.options.scheduling == Scheduling::pull),
      ring_(*sample_format(this->agreed().format), device.format.channels, device.segment,
            segments_for(device, slack, 1)),
      log_(static_cast<std::size_t>(3 * history() / device.segment + 256))
{
}

std::int64_t PlaybackNode::history() const noexcept
{
    return history_of(setup_, pace_);
}

void PlaybackNode::reset(Duration position)
{
    device_.stop();
    first_frame_ = data_end_ = setup_.frames(position);
    ring_.reset(first_frame_);
    grid_offset_.reset();
    late_since_.reset();
    marker_ = buffers_taken_ = 0;
    front_counted_ = dry_ = false;
    EndNode::reset(position);
}

Duration PlaybackNode::lead_time() const
{
    if (device_.runs())
        return std::max(clock_.instant_of(written_ + DriftCorrector::reach) - now(), Duration{});
    const Duration latency = setup_.time(setup_.latency);
    if (!sync_.follows())
        return latency;
    return latency + learning_time + std::min(first_depth, setup_.time(setup_.capacity));
}

void PlaybackNode::warm_up()
{
    if (mode_ == Mode::filling)
        device_.warm_up();
}

void PlaybackNode::release(const Reading& plan)
{
    if (mode_ != Mode::filling)
        return;
    ring_.grow_to(segments_for(setup_, slack_, plan.rate));
    EndNode::release(plan);
    corrector_.reset();
    take_part();
    cursor_ = {first_frame_};
    recovers_ = false;
    next_visit_ = now();
    // Its slaves are released next, and go by where its frames really lie.
    if (device_.runs() && sync_.leads() && place(next_visit_))
        publish(next_visit_, {});
}

// One that takes over as master while it runs keeps its corrector, and with it the group's pace.
void PlaybackNode::take_part()
{
    if (mode_ != Mode::running || corrector_ || (!sync_.follows() && pace_ == 1))
        return;
    corrector_.emplace(setup_.format.channels, setup_.segment, DriftCorrector::Path::fastest,
                       pace_);
    corrector_->set_dither(setup_.dither);
    steering_.reset(1);
}

void PlaybackNode::skip_to(Duration position)
{
    if (position <= position_.get() || done())
        return;
    first_frame_ = std::max(first_frame_, setup_.frames(position - stream_time({})));
    ring_.release_before(first_frame_);
    if (marker_ == 0)
        data_end_ = std::max(data_end_, first_frame_);
    stand_at(std::min(stream_time({first_frame_}), end_.get()));
    report(Progress::none);
}

void PlaybackNode::pause(TimePoint now)
{
    const Duration heard = time(now);
    device_.stop();
    EndNode::pause(now);
    if (done())
        return;
    first_frame_ = std::max(ring_.begin(), setup_.frames(heard - stream_time({})));
    ring_.release_before(first_frame_);
    stand_at(stream_time({first_frame_}));
}

void PlaybackNode::add_to(Statistics& statistics) const
{
    EndNode::add_to(statistics);
    statistics.skipped += skipped_.get();
    statistics.resyncs += resyncs_.get();
}

void PlaybackNode::abandon()
{
    EndNode::abandon();
    device_.stop();
}

void PlaybackNode::step()
{
    if (progress() == Progress::none && is_prerolled())
        report(Progress::ready);
    if (!pulls_)
        take_buffers(ring_.limit());

    if (mode_ == Mode::running || device_.runs_early()) {
        // A pulse only brings the visit forward: steer() decides on the jump, at the write point.
        const bool pulsed = answer_pulse().has_value();
        if (!device_.runs())
            start_device(false);
        else if (pulsed || now() >= next_visit_)
            visit();
        if (device_.runs())
            task().wake_at(next_visit_);
    }
    inlet_->notify();
}

bool PlaybackNode::is_prerolled()
{
    const std::int64_t enough = first_frame_ + setup_.capacity;
    take_buffers(enough);
    if (marker_ != 0)
        return true;
    const std::uint32_t start = agreed().target_start;
    return data_end_ >= enough &&
           (buffers_taken_ >= start || inlet_->has_or_waits(start - buffers_taken_));
}

void PlaybackNode::take_buffers(std::int64_t until)
{
    while (marker_ == 0 && ring_.end() < std::min(until, ring_.limit())) {
        Arrival* const arrival = inlet_->front();
        if (arrival == nullptr) {
            if (inlet_->wait())
                return;
            continue;
        }
        Buffer& buffer = arrival->buffer;
        if (arrival->marker != 0) {
            marker_ = arrival->marker;
            end_.set(stream_time({data_end_}));
            return inlet_->pop();
        }
        if (!std::exchange(front_counted_, true))
            count(buffer);
        if (!grid_offset_)
            grid_offset_ = buffer.time - setup_.time(setup_.frames(buffer.time));

        const std::int64_t frame = setup_.frames(buffer.time - *grid_offset_);
        note_lateness(frame, buffer.data);
        const auto used = static_cast<std::int64_t>(ring_.write(frame, buffer.data));
        data_end_ = std::max(data_end_, std::min(frame + used, ring_.end()));
        buffer.data = buffer.data.subspan(used * ring_.frame_size());
        buffer.time = stream_time({frame + used});
        if (buffer.data.size() < ring_.frame_size()) {
            inlet_->pop();
            front_counted_ = false;
            buffers_taken_ = std::min(buffers_taken_ + 1, max_pool_buffers);
        }
        if (task().wanted())
            return;
    }
}

void PlaybackNode::note_lateness(std::int64_t frame, std::span<const std::byte> samples) noexcept
{
    const auto frames = static_cast<std::int64_t>(samples.size() / ring_.frame_size());
    const std::int64_t late = std::min(frame + frames, ring_.end()) - std::max(frame, first_frame_);
    if (late <= 0)
        return;
    if (is_live()) {
        // Silence that stands in for a loss has been played as it is, however late it comes.
        const auto missed =
            samples.first((std::min(frame + frames, ring_.end()) - frame) * ring_.frame_size());
        if (std::count(missed.begin(), missed.end(), std::byte{}) == std::ssize(missed))
            return;
        if (!std::exchange(dry_, true))
            report_underrun(stream_time({frame}));
    }
    if (!sync_.follows() && device_.runs() && phase_ != Phase::silent && dry_) {
        if (!late_since_)
            late_since_ = now();
        if (now() - *late_since_ >= slip_after) {
            // Its slaves see the master's time step back, and follow.
            const Duration slip = setup_.time(frame - setup_.capacity - cursor_.frame);
            ring_.reset(first_frame_ = frame);
            cursor_ = {frame - setup_.capacity};
            resyncs_.add(1);
            report({EventType::resync, stream_time({frame}), slip});
            late_since_.reset();
            return;
        }
    }
    skipped_.add(setup_.time(late));
}

void PlaybackNode::start_device(bool after_fault)
{
    device_.prepare(after_fault);
    written_ = last_heard_ = 0;
    phase_ = Phase::silent;
    recovers_ = after_fault;
    next_visit_ = now();
    top_up(0, next_visit_);
    device_.start();
    if (!after_fault)
        visit();
}

void PlaybackNode::visit()
{
    const auto status = device_.status(written_);
    if (!status)
        return recover();

    std::int64_t queued = setup_.capacity - status->available;
    if (device_.is_polling(queued))
        return plan_visit(status->instant, queued);

    last_heard_ = status->position.value_or(last_heard_);
    if (phase_ != Phase::silent)
        publish(status->instant, status->position);
    // One that is slow to get going must not hold up the source that others share.
    if (mode_ == Mode::running && (sync_.follows() || phase_ == Phase::silent))
        ring_.release_before(setup_.frames(sync_.timeline().at(status->instant)) - history());
    if (device_.runs())
        plan_visit(status->instant, top_up(queued, status->instant));
}

void PlaybackNode::plan_visit(TimePoint instant, std::int64_t queued)
{
    next_visit_ =
        device_.next_visit(instant, queued, sync_.leads() ? sync_.granularity() : Duration::max());
    if (marker_ != 0 && phase_ == Phase::sounding) {
        const TimePoint ends = sync_.timeline().when(end_.get());
        next_visit_ = std::min(next_visit_, std::max(ends, instant + setup_.time(setup_.segment)));
    }
}

void PlaybackNode::recover()
{
    if (mode_ != Mode::running)
        return start_device(true);
    const Duration heard = time(now());
    if (marker_ != 0 && cursor_.frame >= data_end_ && heard >= end_.get()) {
        device_.stop();
        return finish(marker_, end_.get());
    }
    const bool idles = is_live() && (!grid_offset_ || heard >= stream_time({data_end_}));
    if (!device_.is_changing() && !device_.stands_in() && !idles) {
        report_underrun(heard);
        dry_ = true;
    }
    // What the device had not played is played again, or counted as skipped, from here.
    if (!device_.stands_in() && phase_ != Phase::silent)
        cursor_ = log_.advance_to(last_heard_).stream_at({last_heard_});
    start_device(true);
}

bool PlaybackNode::place(TimePoint instant)
{
    if (mode_ != Mode::running || (sync_.follows() && !clock_.has_moved()))
        return false;
    // To join sound that others are playing, a guess at the clock is not good enough.
    const FramePosition due = due_position();
    const bool joins = sync_.follows() ? due.frame > first_frame_ : recovers_ && sync_.leads();
    if (joins && !clock_.is_locked())
        return false;

    // A master that is released late starts late, rather than lose its first frames.
    if (!recovers_)
        cursor_ = {std::min(due.nearest(), first_frame_)};
    else if (!corrector_)
        jump_to({due.nearest()});
    log_.clear();
    log_.add({written_, corrector_ ? due : cursor_, ratio()});
    phase_ = Phase::placed;
    placed_at_ = instant;
    return true;
}

std::int64_t PlaybackNode::depth(TimePoint instant) const noexcept
{
    const bool silent = phase_ == Phase::silent;
    if ((!silent && !sync_.follows()) || device_.had_false_start())
        return setup_.capacity;
    Duration depth = std::max(first_depth, 3 * clock_.step());
    if (!silent)
        depth += instant - placed_at_;
    // A live source's first sound must not find its place taken by silence.
    if (is_live() && !grid_offset_)
        depth = std::min(depth, std::max(sync_.terms().offset / 2, low_water));
    return std::min(setup_.capacity, setup_.frames(depth));
}

void PlaybackNode::write_silence(std::int64_t frames)
{
    const std::size_t size = frame_size(setup_.format);
    while (frames > 0) {
        const auto memory = device_.acquire(std::min(frames, setup_.segment));
        const auto count = std::min(frames, static_cast<std::int64_t>(memory.size() / size));
        if (count == 0)
            return;
        fill_silence(device_samples_, memory.first(count * size));
        device_.commit(count);
        written_ += count;
        frames -= count;
    }
}

std::int64_t PlaybackNode::top_up(std::int64_t queued, TimePoint instant)
{
    const bool silent = phase_ == Phase::silent && !place(instant);
    const std::int64_t depth = this->depth(instant);
    // A young device is visited far more often than it needs feeding.
    if (depth - queued < setup_.segment / 2)
        return queued;
    if (silent) {
        write_silence(depth - queued);
        return depth;
    }

    const std::int64_t least = std::min(setup_.capacity / 2, setup_.frames(low_water));
    const auto in_stream = [&](std::int64_t frames) {
        return pace_ == 1 ? frames : std::llrint(std::ceil(static_cast<double>(frames) * pace_));
    };
    const std::int64_t reach =
        corrector_ ? DriftCorrector::reach_at(pace_ * (1 + Steering::max_deviation)) +
                         in_stream(setup_.segment) / 32 + 1
                   : 0;

    while (queued < depth) {
        std::int64_t frames = std::min(depth - queued, setup_.segment);
        if (corrector_ && phase_ == Phase::placed) {
            // Nothing has been heard of it yet, so the stream can be put exactly in its place.
            if (sync_.follows())
                steering_.reset(ideal_steering());
            jump_to(due_position());
        }
        take_buffers(pulls_ ? cursor_.frame + in_stream(frames) + reach : ring_.limit());

        const std::int64_t at_hand = ring_.end() - reach - cursor_.frame;
        if (marker_ != 0 || at_hand >= in_stream(frames)) {
            // Late data has caught up once it lifts the device off the low-water mark.
            if (queued > least) {
                dry_ = false;
                late_since_.reset();
            }
        } else if (queued >= least) {
            break;
        } else {
            // A live source may have nothing to say; its sound is missed only if it comes late.
            if (grid_offset_ && !is_live() && !std::exchange(dry_, true))
                report_underrun(stream_time({ring_.end()}));
            frames = std::min(frames, least - queued);
            ring_.pad_to(cursor_.frame + in_stream(frames));
        }
        if (phase_ == Phase::sounding && sync_.follows())
            steer(frames, instant);
        if (!write(frames))
            break;
        queued += frames;
        if (cursor_.frame + reach > first_frame_ && (grid_offset_ || !is_live()))
            phase_ = Phase::sounding;
    }
    return queued;
}

FramePosition PlaybackNode::due_position()
{
    const Duration due = sync_.timeline().at(clock_.instant_of(written_));
    return FramePosition::at(due - stream_time({}), setup_.format.rate);
}

void PlaybackNode::steer(std::int64_t frames, TimePoint instant)
{
    const FramePosition due = due_position();
    const double ideal = ideal_steering();
    const Duration behind = from_seconds((due - cursor_) / setup_.format.rate / pace_);
    if (std::chrono::abs(behind) < std::max(sync_.terms().tolerance, setup_.time(1))) {
        steering_.steer(behind, ideal, setup_.time(frames), clock_.age(instant));
        return;
    }
    resyncs_.add(1);
    report({EventType::resync, stream_time(due), behind});
    steering_.reset(ideal);
    jump_to(due);
}

void PlaybackNode::jump_to(FramePosition position) noexcept
{
    // Frames that have not come yet are counted when they do.
    const std::int64_t passed =
        std::min({position.frame, data_end_, ring_.end()}) - std::max(cursor_.frame, first_frame_);
    if (passed > 0)
        skipped_.add(setup_.time(passed));
    // The silence that stood in for late data makes way for it again.
    if (position.frame < cursor_.frame && ring_.end() > data_end_ && cursor_.frame >= data_end_)
        ring_.reset(std::max(data_end_, position.frame));
    ring_.release_before(position.frame - history());
    if (marker_ == 0)
        ring_.pad_to(position.frame);
    cursor_ = position;
}

bool PlaybackNode::write(std::int64_t frames)
{
    const double ratio = this->ratio();
    log_.add({written_, cursor_, ratio});
    const std::size_t size = frame_size(setup_.format);
    while (frames > 0) {
        const auto memory = device_.acquire(frames);
        const auto count = std::min(frames, static_cast<std::int64_t>(memory.size() / size));
        if (count == 0)
            return false;
        const auto samples = memory.first(count * size);
        if (corrector_)
            device_.count_clipped(
                corrector_->read(ring_, cursor_, ratio, device_samples_, samples));
        else
            ring_.read(cursor_.frame, device_samples_, samples);
        silence_past_limit(samples);
        device_.commit(count);
        cursor_ = cursor_ + static_cast<double>(count) * ratio;
        written_ += count;
        frames -= count;
    }
    ring_.release_before(cursor_.frame - history());
    return true;
}

void PlaybackNode::silence_past_limit(std::span<std::byte> memory) noexcept
{
    const Duration limit = limit_.get();
    if (limit == Duration::max())
        return;
    const double left = (FramePosition{setup_.frames(limit - stream_time({}))} - cursor_) / ratio();
    const double bytes = std::ceil(left) * static_cast<double>(frame_size(setup_.format));
    if (bytes < static_cast<double>(memory.size()))
        fill_silence(device_samples_,
                     memory.subspan(static_cast<std::size_t>(std::max(bytes, 0.0))));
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
    if (clock_.is_locked() && !device_.stands_in()) {
        drift_.set(clock_.speed() / master_rate - 1);
        if (heard.frame >= first_frame_ && heard.frame < data_end_ &&
            device_position.frame >= entry.device_frame)
            sync_.measure(heard_time, instant);
    }

    // The end goes by the device's own word as well as by the estimate, since either may be early.
    if (marker_ != 0 && surely_heard && cursor_.frame >= data_end_ && end_.get() <= limit_.get() &&
        std::min(entry.stream_at({*surely_heard}).frame, heard.nearest()) >= data_end_) {
        device_.stop();
        finish(marker_, end_.get());
    }
}

} // namespace ssm
