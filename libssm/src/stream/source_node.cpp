// SPDX-License-Identifier: MIT
#include "stream/source_node.h"

namespace ssm {

SourceNode::SourceNode(const NodeSetup& setup, ProducerSetup producer, Stamping stamping)
    : ProducerNode(setup, std::move(producer)), stamping_(stamping),
      records_(agreed().interleaved ? agreed().records_per_buffer : 0), states_(tracks())
{
    task().uses(*this);
    task().uses(stamper());
    if (agreed().owner == BufferOwner::source)
        outlet().on_empty([this](auto memory) { source().reclaim(memory); });
}

std::pair<std::unique_ptr<Inlet>, const Lane*> SourceNode::connect(Node& consumer,
                                                                   const LaneTerms& terms)
{
    states_[terms.track].wanted = true;
    return ProducerNode::connect(consumer, terms);
}

void SourceNode::disconnect(const Lane& lane)
{
    const std::uint32_t track = lane.terms.track;
    outlet().remove_lane(lane);
    states_[track].wanted = outlet().has_lane(track);
}

void SourceNode::reset(Duration position)
{
    flushing_ = has_more_ = at_end_ = reformats_ = false;
    sequence_.reset();
    for (TrackState& state : states_)
        state.ended = false;
    delivered_.set(false);
    sync_.stop(position);
    ProducerNode::reset(position);
}

void SourceNode::forget_jumps() noexcept
{
    shift_ = {};
    for (TrackState& state : states_)
        state = {.wanted = state.wanted, .epoch = epoch_};
}

void SourceNode::inherit_jumps(const SourceNode& old) noexcept
{
    epoch_ = old.epoch_;
    shift_ = old.shift_;
    for (TrackState& state : states_)
        state = {.wanted = state.wanted, .epoch = epoch_, .shift = shift_};
}

void SourceNode::release(const Reading& plan)
{
    if (mode_ != Mode::filling)
        return;
    sync_.start(plan);
    ProducerNode::release(plan);
    if (!stage().is_device())
        start_handler(next_time());
}

void SourceNode::pause(TimePoint now)
{
    const bool ran = mode_ == Mode::running;
    pass_silence(now);
    sync_.stop(next_time());
    ProducerNode::pause(now);
    if (ran && !stage().is_device())
        stage().call([&] { source().pause(); });
}

void SourceNode::flush()
{
    pass_silence(now());
    if (!flushing_ && mode_ != Mode::idle)
        has_more_ = stage().call([&] { return source().flush(); });
    begin_flush();
}

void SourceNode::add_to(Statistics& statistics) const
{
    statistics.missing += missing_.get();
    statistics.overruns += overruns_.get();
    statistics.lost += lost_.get();
    add_drift_to(statistics);
    // A source that follows has more to say about sync than a target that only takes its data.
    if (!statistics.skew)
        sync_.add_to(statistics);
}

void SourceNode::report_xrun(Duration lost) noexcept
{
    overruns_.add(1);
    lost_.add(lost);
    report({EventType::overrun, next_time(), lost});
}

Reading SourceNode::timeline() noexcept
{
    if (live() || offer().keeps_time)
        return ProducerNode::timeline();
    // For the way through the loops.
    constexpr Duration margin = std::chrono::milliseconds(20);
    Reading furthest{.instant = now()};
    for (const Listener& listener : listeners_) {
        const Reading own = listener.position();
        const Duration needed =
            own.at(furthest.instant) +
            from_seconds(to_seconds(listener.lead + margin) * std::max(own.rate, 1.0));
        if (needed > furthest.time)
            furthest = {needed, furthest.instant, own.rate};
    }
    return furthest;
}

std::optional<Demand> SourceNode::demand(TimePoint now) noexcept
{
    if (listeners_.empty())
        return {};
    Demand demand;
    for (const Listener& listener : listeners_) {
        const Reading own = listener.position();
        const EndNode::Lead lead = listener.end->lead(listener.lead);
        if (&listener == &listeners_.front() || listener.end->sync().leads())
            demand.heard = own;
        demand.wanted = std::max(demand.wanted, own.at(now) + lead.usual);
        demand.needed = std::max(demand.needed, own.at(now) + lead.least);
    }
    return demand;
}

std::optional<Duration> SourceNode::headroom() const noexcept
{
    std::optional<Duration> least;
    for (const Listener& listener : listeners_) {
        const Duration room = listener.end->lag() - listener.end->lead(listener.lead).least;
        least = std::min(room, least.value_or(room));
    }
    return least;
}

void SourceNode::shift_times(Duration amount) noexcept
{
    shift_ += amount;
    for (TrackState& state : states_)
        state.shift += amount;
}

void SourceNode::step()
{
    if (!stage().is_device()) {
        source().service();
        if (live() && mode_ == Mode::running) {
            sync_.answer_pulse();
            keep_time();
        }
    }
    ProducerNode::step();
}

bool SourceNode::produce()
{
    if (reformats_ || (flushing_ && !at_end_ && !holds_data()))
        return finish(SSM_SLOT_FLUSH);
    if (at_end_ || (!agreed().interleaved && !agreed().format.compressed && next_time() >= end()))
        return finish(SSM_SLOT_END);
    if (agreed().non_streaming)
        return produce_nothing();
    if ((live() && mode_ != Mode::running && !flushing_) || !has_room())
        return false;

    WritableBuffer buffer = blank();
    buffer.time -= states_[0].shift;
    buffer.sequence = sequence_.value_or(0);
    buffer.records = records_;
    const FillResult result = fill(buffer);
    if (result == FillResult::end)
        (std::exchange(has_more_, false) ? flushing_ : at_end_) = true;
    reformats_ = result == FillResult::reformat;
    if (buffer.record_count != 0)
        send_records(buffer);
    else if (buffer.size != 0)
        send_whole(buffer);
    if (buffer.record_count != 0 || buffer.size != 0)
        delivered_.set(true);
    if (result != FillResult::wait || at_end_ || has_ended_in_silence())
        return true;
    // A source that lends may be waiting for its own memory to come back.
    const std::size_t empties = outlet().empties();
    return agreed().owner == BufferOwner::source && empties < outlet().pool().count() &&
           !outlet().wait_for(empties + 1);
}

bool SourceNode::may_fall_silent() const noexcept
{
    return live() && mode_ == Mode::running && tracks() == 1 &&
           (agreed().format.type == MediaType::midi || agreed().non_streaming);
}

void SourceNode::pass_silence(TimePoint now) noexcept
{
    if (may_fall_silent())
        stamper().restart(std::max(next_time(), std::min(sync_.timeline().at(now), end())));
}

bool SourceNode::has_ended_in_silence()
{
    if (end() == Duration::max() || !may_fall_silent())
        return false;
    const TimePoint due = sync_.timeline().when(end() + source().latency());
    if (now() < due) {
        task().wake_at(due);
        return false;
    }
    stamper().restart(end());
    return at_end_ = true;
}

bool SourceNode::produce_nothing()
{
    WritableBuffer nothing{.time = next_time()};
    const bool ends = fill(nothing) == FillResult::end;
    // A live one has a device to run until then.
    if (!ends && live())
        return has_ended_in_silence();
    at_end_ = ends && !std::exchange(has_more_, false);
    if (ends)
        stamper().restart(std::clamp(nothing.time, next_time(), end()));
    else if (end() != Duration::max())
        stamper().restart(end());
    return ends || end() != Duration::max();
}

inline void SourceNode::check_sequence(WritableBuffer& buffer) noexcept
{
    const auto ahead = static_cast<std::int32_t>(buffer.sequence - sequence_.value_or(0));
    if (sequence_ && ahead != 0) {
        missing_.add(std::max(ahead, 0));
        buffer.marks.gap = true;
    }
    sequence_ = buffer.sequence + 1;
}

void SourceNode::send_whole(WritableBuffer& buffer)
{
    if (agreed().interleaved)
        fail(ErrorCode::io, "the handler is interleaved, but filled a buffer with no records");
    check_sequence(buffer);
    if (buffer.marks.sync == SyncMark::reset || epoch_ != 0 || shift_.count() != 0 ||
        stamping_ != Stamping::source) {
        Record whole{0, 0, buffer.size, buffer.time, buffer.duration, buffer.marks};
        retime(whole);
        buffer.time = whole.time;
        buffer.duration = whole.duration;
    }
    const bool lent = agreed().owner == BufferOwner::source;
    if (lent)
        outlet().pool().lend(buffer.index, buffer.memory);
    if (!send(buffer))
        at_end_ = true;
    if (lent && buffer.size == 0)
        source().reclaim(buffer.memory);
}

void SourceNode::send_records(const WritableBuffer& filled)
{
    if (filled.record_count > records_.size())
        fail(ErrorCode::io, "the handler made {} records, but has room for {}", filled.record_count,
             records_.size());
    WritableBuffer buffer = filled;
    buffer.marks = {};
    check_sequence(buffer);
    const bool lent = agreed().owner == BufferOwner::source;
    if (lent)
        outlet().pool().lend(buffer.index, buffer.memory);
    buffer.memory = outlet().pool().memory(buffer.index);
    outlet().claim();
    try {
        for (const Record& record : std::span(records_).first(buffer.record_count))
            send_record(buffer, record);
    } catch (...) {
        outlet().let_go(buffer.index);
        throw;
    }
    outlet().let_go(buffer.index);

    // The next caption may lie far past the end, and is not worth reading on for.
    bool open = false;
    bool only_captions = true;
    for (std::uint32_t track = 0; track < tracks(); ++track) {
        const bool captions = stamper(track).protocol().format.type == MediaType::text;
        open = open || is_open(track);
        only_captions = only_captions && (!is_open(track) || captions);
    }
    at_end_ = at_end_ || !open ||
              (only_captions && next_time() >= end() &&
               std::any_of(states_.begin(), states_.end(),
                           [](const TrackState& state) { return state.ended; }));
}

void SourceNode::send_record(const WritableBuffer& buffer, Record record)
{
    if (record.track >= tracks() || record.offset > buffer.memory.size() ||
        record.size > buffer.memory.size() - record.offset) {
        fail(ErrorCode::io, "the handler made a record of {} bytes at {} for track {}", record.size,
             record.offset, record.track);
    }
    TrackState& state = states_[record.track];
    if (!state.wanted || state.ended)
        return;
    bool within = true;
    if (record.size != 0) {
        record.marks.gap = record.marks.gap || buffer.marks.gap;
        retime(record);
        within = stamper(record.track).stamp(record, end());
    }
    if (record.size != 0)
        send(buffer.index, record);
    Stamper& track = stamper(record.track);
    if (!within)
        track.restart(end());
    // A rest may follow the last note, or be all that there is.
    else if (record.size == 0 && record.last && track.protocol().format.type == MediaType::midi &&
             plausible_time(record.time.count()))
        track.restart(std::max(track.next(), std::min(record.time + state.shift, end())));
    if (record.last || !within) {
        state.ended = true;
        end_track(record.track);
    }
}

void SourceNode::retime(Record& record) noexcept
{
    if (!plausible_time(record.time.count()))
        return;
    const Stamper& track = stamper(record.track);
    const Protocol& protocol = track.protocol();
    if (stamping_ == Stamping::clock) {
        const auto size = static_cast<std::int64_t>(record.size);
        record.time = sync_.timeline().at(now()) -
                      (is_linear(protocol) ? bytes_to_time(protocol, size) : Duration{});
    } else if (stamping_ == Stamping::rate) {
        record.time = track.next();
        if (const Ratio rate = protocol.format.frame_rate; rate.numerator != 0)
            record.duration = frames_to_time(rate.denominator, rate.numerator);
    } else {
        if (record.marks.sync == SyncMark::reset)
            rebase(record);
        record.time += states_[record.track].shift;
    }
}

// The first track to meet a reset sets the shift for all. Sound has the last word, even if it comes
// later, because it alone cannot bear the smallest break.
void SourceNode::rebase(const Record& record) noexcept
{
    TrackState& state = states_[record.track];
    const Stamper& track = stamper(record.track);
    const Duration seamless = track.next() - record.time;
    if (state.epoch == epoch_) {
        ++epoch_;
        report({EventType::discontinuity, track.next(), shift_ - seamless});
        shift_ = seamless;
    } else if (track.protocol().format.type == MediaType::audio) {
        shift_ = seamless;
    }
    state.epoch = epoch_;
    for (TrackState& other : states_) {
        if (other.epoch == epoch_)
            other.shift = shift_;
    }
}

bool SourceNode::finish(std::uint32_t marker)
{
    on_last();
    send_marker(marker);
    return true;
}

// What a failed source has delivered is still good, so its targets get to use it up.
void SourceNode::abandon()
{
    send_marker(SSM_SLOT_FLUSH);
    on_last();
}

} // namespace ssm
