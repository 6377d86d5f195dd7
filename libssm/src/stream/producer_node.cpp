// SPDX-License-Identifier: MIT
#include "stream/producer_node.h"

#include "transport/marks.h"

namespace ssm {
namespace {

ssm_slot slot_of(std::uint32_t index, const Record& record) noexcept
{
    return {.buffer = index,
            .flags = flags_of(record.marks),
            .offset = static_cast<std::uint32_t>(record.offset),
            .size = static_cast<std::uint32_t>(record.size),
            .time = record.time.count(),
            .duration = record.duration.count(),
            .decode_lead = record.marks.decode_lead.count(),
            .reserved = {}};
}

ssm_slot marker_at(std::uint32_t marker, Duration time) noexcept
{
    ssm_slot slot = slot_of(SSM_NO_BUFFER, {.time = time});
    slot.flags = marker;
    return slot;
}

} // namespace

bool Stamper::stamp(Record& record, Duration end)
{
    if (protocol_.block_size != 1 && record.size % protocol_.block_size != 0) {
        fail(ErrorCode::io, "the handler filled {} bytes, not whole blocks of {}", record.size,
             protocol_.block_size);
    }
    if (!plausible_time(record.time.count()) || !plausible_time(record.duration.count()) ||
        !plausible_time(record.marks.decode_lead.count()) || record.duration.count() < 0)
        fail(ErrorCode::io, "the handler gave a buffer an impossible time");
    // Frames before the end may depend on one that is shown after it.
    if (record.time - record.marks.decode_lead >= end) {
        record.size = 0;
        return false;
    }
    if (!is_linear(protocol_)) {
        if (protocol_.format.type == MediaType::midi && record.time + record.duration > end)
            record.duration = std::max(end - record.time, Duration{});
        // Frames that depend on others may be shown before those that came ahead of them.
        const Duration ends = record.time + record.duration;
        next_ = record.marks.delta ? std::max(next_, ends) : ends;
        return true;
    }

    if (record.time != next_)
        restart(record.time);
    const auto end_of = [&](std::size_t size) {
        return origin_ + bytes_to_time(protocol_, bytes_ + static_cast<std::int64_t>(size));
    };
    next_ = end_of(record.size);
    const bool within = next_ < end;
    if (next_ > end) {
        record.size =
            std::min<std::size_t>(record.size, time_to_bytes(protocol_, end - record.time));
        next_ = end_of(record.size);
    }
    bytes_ += static_cast<std::int64_t>(record.size);
    record.duration = next_ - record.time;
    return within;
}

ProducerNode::ProducerNode(const NodeSetup& setup, ProducerSetup producer)
    : Node(setup), agreed_(std::move(producer.agreed)),
      outlet_(std::move(producer.pool), agreed_.interleaved ? agreed_.records_per_buffer : 0),
      pulled_(setup.options.scheduling == Scheduling::pull), end_(producer.end),
      stampers_(producer.tracks.begin(), producer.tracks.end()),
      latencies_(std::max<std::size_t>(stampers_.size(), 1))
{
    if (stampers_.empty())
        stampers_.emplace_back(agreed_);
}

std::pair<std::unique_ptr<Inlet>, const Lane*> ProducerNode::connect(Node& consumer,
                                                                     const LaneTerms& terms)
{
    Lane& lane = outlet_.add_lane(terms);
    const bool flows = mode_ != Mode::idle || outlet_.has_ended();
    if (flows)
        outlet_.catch_up(lane);
    lane.consumer = &consumer.task();
    auto inlet = std::make_unique<Inlet>(outlet_.pool(), lane.ring(), lane.producer.capacity(),
                                         task(), pulled_ ? this : nullptr);
    if (agreed_.intermittent)
        inlet->learn_idleness_from(idle_);
    consumer.stage().release_into(inlet.get());
    consumer.task().uses(*inlet);
    consumer.task().uses(outlet_.pool());
    consumer.task().uses(outlet_.pool().buffers());
    // Its loop reads these hints even while the task is held.
    if (flows)
        return {std::move(inlet), &lane};
    for (Task* side : {&consumer.task(), &task()})
        side->uses(lane.cursors());
    task().uses(lane);
    task().uses(lane.sent);
    outlet_.for_each_table([&](const auto& table) { task().uses(table); });
    return {std::move(inlet), &lane};
}

void ProducerNode::reset(Duration position)
{
    outlet_.reset();
    starved_ = false;
    idle_ = false;
    sent_lately_ = true;
    stalled_.set(false);
    for (Stamper& track : stampers_)
        track.restart(position);
    Node::reset(position);
}

Duration ProducerNode::next_time() const noexcept
{
    // A caption may be due long after the sound and picture that it was read with.
    Duration next = Duration::min();
    for (const Stamper& track : stampers_) {
        if (track.protocol().format.type != MediaType::text)
            next = std::max(next, track.next());
    }
    return next != Duration::min() ? next : stampers_[0].next();
}

std::optional<Duration> ProducerNode::latency(std::uint32_t track) const noexcept
{
    const Duration bound = latencies_[track].bound.get();
    return bound != Duration::min() ? std::optional(bound) : std::nullopt;
}

void ProducerNode::step()
{
    // What woke a pulled node is news for those who pull it.
    if (pulled_)
        return outlet_.wake_all();

    outlet_.collect();
    // A consumer on another thread could keep this going for ever, and the loop has other tasks.
    for (std::uint32_t steps = 0; mode_ != Mode::idle && produce(); ++steps) {
        if (steps > outlet_.pool().count() || task().wanted()) {
            task().ring();
            break;
        }
        if (agreed_.blocking)
            notify();
    }
    notify();
}

bool ProducerNode::pull() noexcept
{
    if (mode_ == Mode::idle)
        return false;
    bool moved = true;
    try {
        moved = produce();
        task().commit_timer();
    } catch (...) {
        fail_with_current();
    }
    notify();
    return moved;
}

bool ProducerNode::make_room()
{
    outlet_.collect();
    if (outlet_.empties() == 0)
        starved_ = true;
    if (starved_ && outlet_.wait_for(agreed_.source_start)) {
        watch_for_stall();
        return false;
    }
    starved_ = false;
    return true;
}

void ProducerNode::watch_for_stall() noexcept
{
    if (stall_check_ && task().take_timeout() && now() >= *stall_check_)
        stall_check_.reset();
    if (!stall_check_ && std::exchange(sent_lately_, false)) {
        stall_check_ = now() + std::chrono::seconds(1);
    } else if (!stall_check_ && !stalled_.get()) {
        stalled_.set(true);
        ring_news();
    }
    if (stall_check_)
        task().wake_at(*stall_check_);
}

inline void ProducerNode::note_sent(const Record& record) noexcept
{
    sent_lately_ = true;
    stalled_.set(false);
    if (latency_from_ == nullptr)
        return;
    const auto source = latency_from_->position();
    if (!source || !source->running())
        return;
    constexpr int weight = 16;
    Latency& latency = latencies_[record.track];
    const Duration sample = source->at(now()) - record.time;
    if (latency.bound.get() == Duration::min())
        latency.mean = sample;
    latency.scatter += (std::chrono::abs(sample - latency.mean) - latency.scatter) / weight;
    latency.mean += (sample - latency.mean) / weight;
    latency.bound.set(latency.mean + 3 * latency.scatter);
}

bool ProducerNode::send(WritableBuffer& buffer)
{
    if (buffer.size > std::min(buffer.memory.size(), agreed_.buffer_size)) {
        fail(ErrorCode::io, "the handler filled {} bytes, not whole blocks of {} within {}",
             buffer.size, agreed_.block_size, agreed_.buffer_size);
    }
    Record whole{.size = buffer.size,
                 .time = buffer.time,
                 .duration = buffer.duration,
                 .marks = buffer.marks};
    const bool within = stampers_[0].stamp(whole, end_);
    buffer.size = whole.size;
    if (whole.size != 0) {
        note_sent(whole);
        outlet_.publish(slot_of(buffer.index, whole));
    }
    return within;
}

void ProducerNode::send(std::uint32_t index, const Record& record)
{
    note_sent(record);
    outlet_.publish_record(record.track, slot_of(index, record));
}

void ProducerNode::send_marker(std::uint32_t marker) noexcept
{
    for (std::uint32_t track = 0; track < tracks(); ++track)
        outlet_.end_track(track, marker_at(marker, std::min(stampers_[track].next(), end_)));
    mode_ = Mode::idle;
}

void ProducerNode::set_idle(bool idle) noexcept
{
    if (idle_ == idle)
        return;
    idle_ = idle;
    if (idle)
        outlet_.wake_all();
}

void ProducerNode::end_track(std::uint32_t track) noexcept
{
    outlet_.end_track(track, marker_at(SSM_SLOT_END, std::min(stampers_[track].next(), end_)));
}

} // namespace ssm
