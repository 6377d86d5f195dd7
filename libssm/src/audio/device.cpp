// SPDX-License-Identifier: MIT
#include "audio/device.h"

namespace ssm {
namespace {

/// Streams that are released together are let go one by one, and the card waits this long for all.
constexpr Duration gathering_time = std::chrono::milliseconds(50);

} // namespace

Device::Device(std::shared_ptr<Card> card, const DeviceSetup& setup)
    : card_(std::move(card)), link_(*card_, setup, Role::target), setup_(link_.setup()),
      mixer_(setup.format), delay_(setup.time(setup.capacity + setup.latency))
{
}

Device::~Device()
{
    const std::lock_guard lock(card_->access);
    hold();
    if (card_->stage().host() == this)
        card_->stage().attach(nullptr, nullptr);
}

Loop& Device::run_on(Loop& loop)
{
    const Lock lock(*this);
    if (!task_) {
        task_ = loop.add([this] { step(); });
        task_->uses(*this);
        if (!link_.is_lost())
            task_->uses(card_->stage().handler());
        card_->stage().attach(task_.get(), this);
        loop_ = &loop;
    }
    return task_->loop();
}

void Device::hold() noexcept
{
    if (task_)
        task_->hold(TimePoint::max());
}

void Device::resume() noexcept
{
    if (task_)
        task_->resume();
}

void Device::add(Voice& voice)
{
    const Lock lock(*this);
    entered_.reserve(voices_.size() + 1);
    mixer_.reserve(voices_.size() + 1);
    voices_.push_back(&voice);
    count_fatal_voices();
}

void Device::remove(Voice& voice) noexcept
{
    const Lock lock(*this);
    std::erase(voices_, &voice);
    count_fatal_voices();
    stop_unless_needed();
}

// If only some of them cannot do without the card, those fail by themselves.
void Device::count_fatal_voices() noexcept
{
    link_.set_loss_is_fatal(std::all_of(voices_.begin(), voices_.end(),
                                        [](const Voice* voice) { return voice->loss_is_fatal_; }));
}

Reconnection Device::reconnect()
{
    const std::lock_guard lock(card_->opening);
    const auto current = card_->device.lock();
    if (!current || current.get() == this)
        return link_.reconnect();
    return current->link_.reconnect() == Reconnection::away ? Reconnection::away
                                                            : Reconnection::changed;
}

void Device::keep_away()
{
    const std::lock_guard lock(card_->opening);
    const auto current = card_->device.lock();
    if ((current ? current->link_ : link_).is_lost())
        card_->keep_away();
}

void Device::release_card()
{
    const std::lock_guard opening(card_->opening);
    {
        const Lock lock(*this);
        if (link_.is_lost() || is_needed_besides(nullptr))
            return;
        link_.give_up();
    }
    card_->release();
}

void Device::wake_for(Voice& voice) noexcept
{
    if (!voice.was_missed_.get())
        return;
    voice.was_missed_.set(false);
    task_->ring();
}

void Device::hurry() noexcept
{
    hurried_ = true;
    task_->ring();
}

void Device::drop(Voice& voice) noexcept
{
    voice.active_ = false;
    task_->ring();
}

bool Device::is_needed_besides(const Voice* voice) const noexcept
{
    if (play_until_ != 0 && last_heard_ < play_until_)
        return true;
    return std::any_of(voices_.begin(), voices_.end(),
                       [&](const Voice* other) { return other != voice && other->active_; });
}

const Voice* Device::master_of(Voice& slave) const noexcept
{
    for (Voice* voice : entered_) {
        if (!voice->member().leads())
            break;
        if (slave.member().follows(voice->member()))
            return voice;
    }
    return nullptr;
}

void Device::prepare()
{
    if (!link_.runs())
        link_.prepare(false);
}

void Device::activate(Voice& voice) noexcept
{
    voice.active_ = true;
    hurried_ = true;
}

void Device::deactivate(Voice& voice) noexcept
{
    voice.active_ = false;
    stop_unless_needed();
}

void Device::stop() noexcept
{
    for (Voice* voice : voices_)
        voice->active_ = false;
    play_until_ = 0;
    stop_unless_needed();
}

void Device::stop_unless_needed() noexcept
{
    if (is_needed_besides(nullptr))
        return;
    link_.stop();
    play_until_ = 0;
    waits_since_.reset();
}

template <typename Action>
void Device::for_each_voice(Action action) noexcept
{
    for (Voice* voice : entered_) {
        try {
            action(*voice);
        } catch (...) {
            voice->fail();
        }
    }
}

bool Device::enter_voices() noexcept
{
    bool hurried = hurried_.load(std::memory_order_relaxed);
    misses_voice_ = false;
    for (Voice* voice : voices_) {
        if (voice->task_.try_enter()) {
            entered_.push_back(voice);
            if (voice->member().leads())
                std::rotate(entered_.begin(), entered_.end() - 1, entered_.end());
            hurried = voice->begin_run() || hurried;
        } else if (voice->active_) {
            voice->was_missed_.set(true);
            misses_voice_ = true;
        }
    }
    return hurried;
}

void Device::step() noexcept
{
    if (!link_.runs() && !is_needed_besides(nullptr))
        return;
    const bool hurried = enter_voices();
    try {
        // With nobody else to play for, there is no need to go on without a voice.
        if (is_needed_besides(nullptr) && (!misses_voice_ || voices_.size() > 1))
            serve(hurried);
    } catch (...) {
        link_.stop();
        play_until_ = 0;
        for (Voice* voice : entered_) {
            if (voice->active_)
                voice->fail();
        }
    }
    stop_unless_needed();
    for (Voice* voice : entered_) {
        voice->end_run();
        voice->task_.leave();
    }
    entered_.clear();
}

void Device::serve(bool hurried)
{
    const TimePoint now = card_->stage().now();
    if (!link_.runs() && misses_voice_) {
        waits_since_ = waits_since_.value_or(now);
        if (now < *waits_since_ + gathering_time)
            return task_->wake_at(*waits_since_ + gathering_time);
    }
    if (hurried)
        hurried_ = false;
    if (!link_.runs())
        start(false);
    else if (hurried || now >= next_visit_ || (waits_since_ && !misses_voice_))
        visit();
    else
        link_.service();
    if (!misses_voice_)
        waits_since_.reset();
    if (link_.runs())
        task_->wake_at(next_visit_);
}

void Device::start(bool after_fault)
{
    link_.prepare(after_fault);
    ++run_;
    written_ = last_heard_ = play_until_ = 0;
    for (Voice* voice : entered_)
        voice->restart(after_fault);
    next_visit_ = card_->stage().now();
    top_up(0, next_visit_);
    link_.start();
    if (!after_fault)
        visit();
}

void Device::visit()
{
    const auto status = link_.status(written_);
    if (!status)
        return recover();

    const std::int64_t queued = setup_.capacity - status->available;
    if (link_.is_polling(queued))
        return plan_visit(status->instant, queued);

    last_heard_ = status->position.value_or(last_heard_);
    if (status->position && link_.clock().is_locked())
        delay_.raise_to(setup_.time(written_ - last_heard_ + status->available));
    for_each_voice([&](Voice& voice) { voice.observe(*status); });
    if (link_.runs() && is_needed_besides(nullptr))
        plan_visit(status->instant, top_up(queued, status->instant));
}

void Device::plan_visit(TimePoint instant, std::int64_t queued)
{
    Duration longest = Duration::max();
    TimePoint deadline = TimePoint::max();
    bool precise = false;
    for (Voice* voice : entered_) {
        if (!voice->active_)
            continue;
        const SyncMember& member = voice->member();
        if (member.leads())
            longest = std::min(longest, member.granularity());
        precise = precise || member.leads() || member.follows();
        deadline = std::min(deadline, voice->deadline(instant));
    }
    next_visit_ = std::min(link_.next_visit(instant, queued, longest, precise), deadline);
}

void Device::recover()
{
    play_until_ = 0;
    for_each_voice([&](Voice& voice) { voice.interrupted(last_heard_); });
    if (is_needed_besides(nullptr))
        start(true);
}

std::int64_t Device::top_up(std::int64_t queued, TimePoint instant)
{
    std::int64_t depth = 0;
    for_each_voice([&](Voice& voice) { depth = std::max(depth, voice.place(instant)); });
    if (depth == 0)
        depth = std::min(setup_.capacity, setup_.frames(first_depth));
    if (misses_voice_) {
        waits_since_ = waits_since_.value_or(instant);
        depth = std::min(depth, setup_.capacity / 2);
        // If it is held for long, the others need more of a margin than this.
        if (instant < *waits_since_ + gathering_time)
            depth = std::min(depth, setup_.frames(low_water));
    }
    // A young device is visited far more often than it needs feeding.
    if (depth - queued < setup_.segment / 2)
        return queued;

    while (queued < depth) {
        std::int64_t frames = std::min(depth - queued, setup_.segment);
        for_each_voice([&](Voice& voice) {
            if (frames != 0)
                frames = voice.offer(frames, queued);
        });
        if (frames == 0)
            break;
        for_each_voice([&](Voice& voice) { voice.begin_segment(frames, instant); });
        if (!write(frames))
            break;
        queued += frames;
    }
    return queued;
}

bool Device::write(std::int64_t frames)
{
    const std::size_t size = frame_size(setup_.format);
    while (frames > 0) {
        const auto memory = link_.acquire(frames);
        const auto count = std::min(frames, static_cast<std::int64_t>(memory.size() / size));
        if (count == 0)
            return false;
        const Mixer::Clipping clipping = mixer_.mix(entered_, memory.first(count * size));
        link_.count_clipped(clipping.samples, clipping.by_resampling);
        link_.commit(count);
        written_ += count;
        frames -= count;
    }
    return true;
}

Reading Device::timeline() noexcept
{
    for (Voice* voice : entered_) {
        if (voice->active_)
            return voice->member().timeline();
    }
    return {.instant = card_->stage().now()};
}

void Device::report_xrun(Duration lost) noexcept
{
    for (Voice* voice : entered_) {
        if (voice->active_)
            voice->stage_.report_xrun(lost);
    }
}

} // namespace ssm
