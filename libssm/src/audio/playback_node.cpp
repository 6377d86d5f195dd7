// SPDX-License-Identifier: MIT
#include "audio/playback_node.h"

namespace ssm {
namespace {

using namespace std::chrono_literals;

/// A slave that could not be warmed up plays silence for this long while it learns its clock.
constexpr Duration learning_time = 100ms;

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

PlaybackNode::PlaybackNode(const NodeSetup& setup, Protocol agreed, PlaybackSetup playback,
                           Duration slack)
    : EndNode(setup, std::move(agreed)), Voice(task(), setup.stage, setup.options.loss_is_fatal),
      playback_(std::move(playback)), device_(*playback_.device), link_(device_.link()),
      setup_(link_.setup()), clock_(link_.clock()), slack_(slack),
      pulls_(setup.options.scheduling == Scheduling::pull),
      ring_(*sample_format(this->agreed().format), setup_.format.channels, setup_.segment,
            segments_for(setup_, slack, 1)),
      log_(static_cast<std::size_t>(3 * history() / setup_.segment + 256)),
      returns_seen_(link_.returns()), least_queued_(setup_.capacity / 2)
{
    device_.add(*this);
}

PlaybackNode::~PlaybackNode()
{
    device_.remove(*this);
}

std::int64_t PlaybackNode::history() const noexcept
{
    return history_of(setup_, pace_);
}

void PlaybackNode::reset(Duration position)
{
    {
        const Device::Lock lock(device_);
        device_.deactivate(*this);
    }
    phase_ = Phase::silent;
    playback_.volume->move_to(position);
    playback_.volume->stop_at(position);
    first_frame_ = data_begin_ = data_end_ = setup_.frames(position);
    ring_.reset(first_frame_);
    grid_offset_.reset();
    late_since_.reset();
    marker_ = buffers_taken_ = 0;
    front_counted_ = dry_ = false;
    EndNode::reset(position);
}

void PlaybackNode::prepare()
{
    note_master();
    const Device::Lock lock(device_);
    loss_seen_ = link_.last_loss();
    device_.prepare();
}

void PlaybackNode::note_master() noexcept
{
    comes_late_ = sync_.master_runs();
}

Duration PlaybackNode::lead_time() const
{
    const Device::Lock lock(device_);
    if (link_.runs()) {
        // The device waits for a voice that is active, but is fed for the others meanwhile.
        const Duration least = is_active() ? Duration{} : device_.delay();
        return std::max(clock_.instant_of(device_.written() + DriftCorrector::reach) - now(),
                        least);
    }
    const Duration latency = setup_.time(setup_.latency);
    if (!sync_.follows())
        return latency;
    return latency + learning_time + std::min(Device::first_depth, setup_.time(setup_.capacity));
}

EndNode::Lead PlaybackNode::lead(Duration planned) const noexcept
{
    // A card may own up to more latency once it runs.
    const Duration usual =
        planned + device_.delay() - setup_.time(setup_.capacity + setup_.latency);
    return {usual, usual - setup_.time(setup_.capacity - least_queued_.get() - setup_.segment)};
}

void PlaybackNode::warm_up()
{
    if (mode_ != Mode::filling)
        return;
    note_master();
    const Device::Lock lock(device_);
    link_.warm_up();
    device_.activate(*this);
}

void PlaybackNode::release(const Reading& plan)
{
    if (mode_ != Mode::filling)
        return;
    ring_.grow_to(segments_for(setup_, slack_, plan.rate));
    EndNode::release(plan);
    corrector_.reset();
    resamples_ = false;
    phase_ = Phase::silent;
    take_part();
    cursor_ = {first_frame_};
    recovers_ = false;

    const Device::Lock lock(device_);
    run_ = device_.run();
    device_.activate(*this);
    // Its slaves are released next, and go by where its frames really lie.
    if (const TimePoint instant = now(); link_.runs() && sync_.leads() && find_place(instant))
        publish(instant, {});
}

// One that takes over as master while it runs keeps its corrector, and with it the group's pace.
void PlaybackNode::take_part()
{
    EndNode::take_part();
    if (mode_ != Mode::running)
        return note_master();
    if (corrector_ || (!sync_.follows() && pace_ == 1))
        return;
    corrector_.emplace(setup_.format.channels, setup_.segment, DriftCorrector::Path::fastest,
                       pace_);
    corrector_->set_dither(playback_.dither);
    steering_.reset(1);
    // One that is sounding goes on as it is until it is next steered.
    resamples_ = phase_ != Phase::sounding;
}

void PlaybackNode::widen_slack(Duration slack)
{
    slack_ = std::max(slack_, slack);
    ring_.grow_to(segments_for(setup_, slack_, pace_));
}

Reconnection PlaybackNode::reconnect()
{
    const Reconnection result = device_.reconnect();
    if (result == Reconnection::back)
        returns_seen_ = link_.returns();
    return result;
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

void PlaybackNode::before_pause() noexcept
{
    const Device::Lock lock(device_);
    device_.deactivate(*this);
}

void PlaybackNode::pause(TimePoint now)
{
    Duration heard = time(now);
    {
        const Device::Lock lock(device_);
        device_.deactivate(*this);
        // What is mixed with the sound of others cannot be taken back, so it stands after that.
        if (link_.runs() && phase_ == Phase::sounding && run_ == device_.run() && !done()) {
            device_.play_out();
            heard = std::max(
                heard, std::min(stream_time({std::min(cursor_.frame, data_end_)}), limit_.get()));
        }
    }
    phase_ = Phase::silent;
    comes_late_ = false;
    EndNode::pause(now);
    if (done())
        return;
    first_frame_ = std::max(ring_.begin(), setup_.frames(heard - stream_time({})));
    ring_.release_before(first_frame_);
    stand_at(stream_time({first_frame_}));
    playback_.volume->stop_at(position_.get());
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
    phase_ = Phase::silent;
    device_.drop(*this);
}

void PlaybackNode::step()
{
    if (take_news())
        device_.hurry();
    device_.wake_for(*this);
    inlet_->notify();
}

bool PlaybackNode::take_news()
{
    if (progress() == Progress::none && is_prerolled())
        report(Progress::ready);
    if (!pulls_)
        take_buffers(ring_.limit());
    // A pulse only brings the visit forward: steer() decides on the jump, at the write point.
    return is_active() && answer_pulse().has_value();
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
        if (!grid_offset_) {
            data_begin_ = setup_.frames(buffer.time);
            grid_offset_ = buffer.time - setup_.time(data_begin_);
        }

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
    if (may_pause()) {
        // Silence that stands in for a loss has been played as it is, however late it comes.
        const auto missed =
            samples.first((std::min(frame + frames, ring_.end()) - frame) * ring_.frame_size());
        if (std::count(missed.begin(), missed.end(), std::byte{}) == std::ssize(missed))
            return;
        if (!std::exchange(dry_, true))
            report_underrun(stream_time({frame}));
    }
    if (!sync_.follows() && plays() && dry_) {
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

} // namespace ssm
