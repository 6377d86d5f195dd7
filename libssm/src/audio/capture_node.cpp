// SPDX-License-Identifier: MIT
#include "audio/capture_node.h"

#include "audio/card_handle.h"

namespace ssm {
namespace {

using namespace std::chrono_literals;

/// For all the cards of a group to be running at its start.
constexpr Duration starting_time = 20ms;
/// A slave holds its first frames back while it learns its clock.
constexpr Duration holding_time = 250ms;

} // namespace

CaptureNode::CaptureNode(const NodeSetup& setup, ProducerSetup producer, const DeviceSetup& device)
    : SourceNode(setup, std::move(producer), Stamping::source),
      card_(CardHandle::of(setup.stage).card()), device_(card_, device, Role::source),
      setup_(device_.setup()), clock_(device_.clock()), frame_size_(frame_size(device.format))
{
    device_.set_loss_is_fatal(setup.options.loss_is_fatal);
    card_.stage().attach(&task(), this);
}

CaptureNode::~CaptureNode()
{
    // Its successor may be in place already.
    if (card_.stage().host() == this)
        card_.stage().attach(nullptr, nullptr);
}

Reconnection CaptureNode::reconnect()
{
    const std::lock_guard lock(card_.opening);
    return device_.reconnect();
}

void CaptureNode::reset(Duration position)
{
    stop_device();
    silence_ = 0;
    realigner_.reset();
    SourceNode::reset(position);
}

Duration CaptureNode::lead_time() const
{
    return sync_.follows() && !device_.runs() ? starting_time : Duration{};
}

void CaptureNode::warm_up()
{
    if (mode_ == Mode::filling)
        device_.warm_up();
}

void CaptureNode::release(const Reading& plan)
{
    if (mode_ != Mode::filling)
        return;
    if (!sync_.follows())
        realigner_.reset();
    else if (!realigner_)
        realigner_.emplace(setup_);
    resumes_ = realigner_ ? plan.time : next_time() + setup_.time(silence_);
    phase_ = Phase::unplaced;
    cause_ = Cause::release;
    next_visit_ = now();
    SourceNode::release(plan);
}

void CaptureNode::pause(TimePoint now)
{
    // What the device holds belongs before the pause. A slave's ring takes it, because the master
    // may be further on, and the slave has to have all up to there.
    if (device_.runs() && mode_ == Mode::running && (realigner_ || !is_played())) {
        stage().call([&] {
            if (phase_ == Phase::unplaced)
                place();
            available_ = device_.status(read_).value_or(DeviceLink::Status{}).available;
            early_ -= read(early_, [](auto...) {});
            if (realigner_)
                absorb();
        });
        while (!realigner_ && holds_data() && pull()) {
        }
    }
    stop_device();
    silence_ = 0;
    SourceNode::pause(now);
}

void CaptureNode::add_to(Statistics& statistics) const
{
    SourceNode::add_to(statistics);
    statistics.lost += stood_in_.get();
    statistics.resyncs += resyncs_.get();
}

bool CaptureNode::holds_data() const noexcept
{
    if (!realigner_)
        return available_ + silence_ > 0;
    return phase_ == Phase::flowing &&
           (realigner_->at_hand(flushing()) > 0 || (available_ > 0 && realigner_->room(read_) > 0));
}

void CaptureNode::step()
{
    if (mode_ == Mode::running || device_.runs_early()) {
        sync_.answer_pulse();
        if (!device_.runs() && !flushing())
            start_device(false);
        // A flush takes what has been captured so far, and no more.
        if (device_.runs() &&
            (flushing() ? !std::exchange(last_visit_, true) : now() >= next_visit_))
            visit();
        else if (device_.runs())
            device_.service();
    }
    SourceNode::step();
    if (device_.runs() && !flushing())
        task().wake_at(next_visit_);
}

void CaptureNode::start_device(bool after_fault)
{
    device_.prepare(after_fault);
    device_.start();
    read_ = available_ = 0;
    last_visit_ = false;
    phase_ = Phase::unplaced;
    next_visit_ = now();
}

void CaptureNode::recover()
{
    if (phase_ != Phase::unplaced) {
        resumes_ = realigner_ ? origin_ + setup_.time(read_) : next_time() + setup_.time(silence_);
        // Its return loses only what the stand-in had not yet made up, which is no new overrun.
        cause_ = device_.stands_in() ? Cause::stand_in : Cause::fault;
    } else if (cause_ == Cause::release) {
        cause_ = Cause::fault;
    }
    start_device(true);
}

void CaptureNode::place()
{
    const Duration begins = sync_.timeline().at(clock_.instant_of(read_));
    const std::int64_t missed = setup_.frames(begins - resumes_);
    // A slave that starts late has a hole, while a master's time starts when it does.
    const std::int64_t lost = cause_ != Cause::release ? std::max<std::int64_t>(missed, 0) : 0;
    early_ = std::max<std::int64_t>(-missed, 0);
    if (realigner_) {
        origin_ = begins - setup_.time(read_);
        realigner_->restart(setup_.frames(begins - next_time()) - read_,
                            setup_.frames(std::max(begins, resumes_) - next_time()));
    } else {
        silence_ += lost;
        origin_ = resumes_ + setup_.time(lost - early_ - read_);
    }
    phase_ = realigner_ ? Phase::holding : Phase::flowing;

    const Duration missing = std::min(setup_.time(lost), std::max(end() - resumes_, Duration{}));
    if (cause_ == Cause::stand_in)
        stood_in_.add(missing);
    else if (cause_ == Cause::fault || (device_.stands_in() && stood_in_.get().count() == 0))
        report_xrun(missing);
}

void CaptureNode::stop_device() noexcept
{
    available_ = 0;
    device_.stop();
}

template <typename Take>
std::int64_t CaptureNode::read(std::int64_t frames, Take take)
{
    frames = std::min(frames, available_);
    std::int64_t done = 0;
    while (done < frames) {
        const auto memory = device_.acquire(frames - done);
        const auto count =
            std::min(frames - done, static_cast<std::int64_t>(memory.size() / frame_size_));
        if (count == 0) {
            available_ = done;
            break;
        }
        take(done, memory.first(count * frame_size_));
        device_.commit(count);
        done += count;
    }
    read_ += done;
    available_ -= done;
    // Only what lies within the take is missed.
    if (device_.stands_in() && phase_ != Phase::unplaced) {
        const Duration to = std::min(origin_ + setup_.time(read_), end());
        const Duration from = std::max(origin_ + setup_.time(read_ - done), resumes_);
        stood_in_.add(std::max(to - from, Duration{}));
    }
    return done;
}

void CaptureNode::visit()
{
    const auto status = device_.status(read_);
    if (!status)
        return recover();
    // An overrun loses what has not been read, and what is played cannot wait at all.
    const std::int64_t room = setup_.capacity - status->available;
    Duration longest = setup_.time(setup_.segment) * (is_played() ? 1 : 2);
    if (sync_.leads())
        longest = std::min(longest, sync_.granularity());
    next_visit_ =
        device_.next_visit(status->instant, room, longest, sync_.leads() || sync_.follows());
    if (device_.is_polling(room) && !flushing())
        return;

    if (phase_ == Phase::unplaced) {
        const bool grouped = sync_.leads() || sync_.follows();
        const bool is_known = grouped && !realigner_ && cause_ != Cause::release
                                  ? clock_.is_locked()
                                  : clock_.has_moved();
        if (mode_ == Mode::running && (is_known || flushing() || room < setup_.capacity / 2))
            place();
        else if (mode_ == Mode::running)
            return;
    }
    available_ = status->available;
    if (phase_ == Phase::unplaced) {
        read(available_, [](auto...) {});
        return;
    }
    early_ -= read(early_, [](auto...) {});

    const double master_rate = realigner_ ? sync_.timeline().rate : 1;
    if (clock_.is_locked() && !device_.stands_in())
        drift_.set(clock_.speed() / master_rate - 1);
    if (realigner_)
        return follow_master(status->instant);
    const Duration time = origin_ + clock_.position_at(status->instant).time(setup_.format.rate);
    sync_.publish({time, status->instant, clock_.speed()});
}

void CaptureNode::follow_master(TimePoint instant)
{
    absorb();
    const Reading timeline = sync_.timeline();
    // After a long stall the ring has no room, and the card would overrun again while it is held.
    const bool cannot_hold = flushing() || realigner_->room(read_) == 0;
    if (phase_ == Phase::holding && (cannot_hold || clock_.age(instant) >= holding_time)) {
        realigner_->jump_to(clock_.position_at(timeline.when(next_time())),
                            clock_.speed() / timeline.rate);
        phase_ = Phase::flowing;
    }
    if (phase_ != Phase::flowing)
        return;
    const FramePosition position = clock_.position_at(instant);
    const double ahead = realigner_->distance_to(position) / realigner_->ratio();
    const Duration time = next_time() + from_seconds(ahead / setup_.format.rate);
    origin_ = time - setup_.time(position.frame);
    sync_.publish({time, instant, clock_.speed() / realigner_->ratio()});
    // Its last buffer is cut short, which is no skew.
    if (clock_.is_locked() && !device_.stands_in() && next_time() < end())
        sync_.measure(time, instant);
}

void CaptureNode::absorb()
{
    const std::int64_t first = read_;
    read(realigner_->room(first), [&](std::int64_t done, std::span<const std::byte> samples) {
        realigner_->add(first + done, samples);
    });
}

void CaptureNode::steer(Duration time, std::int64_t frames)
{
    const Reading timeline = sync_.timeline();
    const FramePosition due = clock_.position_at(timeline.when(time));
    const double ideal = clock_.speed() / timeline.rate;
    const Duration behind = from_seconds(realigner_->distance_to(due) / setup_.format.rate);
    if (std::chrono::abs(behind) < std::max(sync_.terms().tolerance, setup_.time(1))) {
        realigner_->steering().steer(behind, ideal, setup_.time(frames), clock_.age(now()));
        return;
    }
    resyncs_.add(1);
    report({EventType::resync, time, behind});
    realigner_->jump_to(due, ideal);
}

std::int64_t CaptureNode::realign(std::span<std::byte> output)
{
    const auto room = static_cast<std::int64_t>(output.size() / frame_size_);
    std::int64_t done = 0;
    while (phase_ == Phase::flowing) {
        absorb();
        const auto next = [&] {
            return std::min({room - done, setup_.segment, realigner_->at_hand(flushing())});
        };
        if (next() != 0 && sync_.follows() && device_.runs())
            steer(next_time() + setup_.time(done), next());
        const std::int64_t frames = next();
        if (frames == 0)
            break;
        device_.count_clipped(
            realigner_->read(output.subspan(done * frame_size_, frames * frame_size_)));
        done += frames;
    }
    return done;
}

FillResult CaptureNode::fill(WritableBuffer& buffer)
{
    const auto room = static_cast<std::int64_t>(buffer.memory.size() / frame_size_);
    // Keen visits bring a few frames each, which would soon use up the reserve for a stalled
    // target.
    const bool backed_up = outlet().empties() < outlet().pool().count() * 7 / 8;
    const std::int64_t at_hand = realigner_ ? realigner_->at_hand(false) : available_ + silence_;
    if (backed_up && !flushing() && at_hand < std::min(room, setup_.segment))
        return FillResult::wait;

    std::int64_t frames = 0;
    if (realigner_) {
        frames = realign(buffer.memory);
    } else if (silence_ > 0) {
        frames = std::min(silence_, room);
        silence_ -= frames;
        buffer.marks.gap = true;
        fill_silence(*sample_format(setup_.format), buffer.memory.first(frames * frame_size_));
    } else {
        frames = read(room, [&](std::int64_t done, std::span<const std::byte> samples) {
            std::copy(samples.begin(), samples.end(), &buffer.memory[done * frame_size_]);
        });
    }
    buffer.size = frames * frame_size_;
    return holds_data() || flushing() ? FillResult::more : FillResult::wait;
}

} // namespace ssm
