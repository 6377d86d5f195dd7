// SPDX-License-Identifier: MIT
#include "stream/filter_node.h"

namespace ssm {

void FilterNode::take_from(std::unique_ptr<Inlet> inlet, const Protocol& input)
{
    inlet_ = std::move(inlet);
    input_ = input;
}

void FilterNode::reset(Duration position)
{
    if (inlet_)
        inlet_->clear();
    expected_.reset();
    sought_.reset();
    if (position.count() > 0 && agreed().format.compressed && !input_.format.compressed)
        sought_ = position;
    gap_ = false;
    sync_mark_ = SyncMark::none;
    ProducerNode::reset(position);
}

bool FilterNode::produce()
{
    const bool pauses = inlet_->is_idle();
    Arrival* const arrival = inlet_->front();
    if (arrival == nullptr && pauses && expected_ && is_linear(input_)) {
        // What it holds back would not be heard until after the pause.
        if (!has_room())
            return false;
        drain();
        return true;
    }
    set_idle(pauses && arrival == nullptr);
    if (arrival == nullptr)
        return !inlet_->wait();

    if (arrival->marker != 0 && !expected_) {
        if (!is_linear(agreed()))
            stamper().restart(std::max(next_time(), arrival->buffer.time));
        send_marker(arrival->marker);
        inlet_->pop();
        return true;
    }
    if (!has_room())
        return false;

    Buffer& input = arrival->buffer;
    const bool jumps =
        expected_ && is_linear(input_) && time_to_bytes(input_, input.time - *expected_) != 0;
    if (arrival->marker != 0 || jumps)
        drain();
    else
        process(input);
    return true;
}

void FilterNode::process(Buffer& input)
{
    if (!expected_)
        stamper().restart(input.time);
    gap_ = gap_ || input.marks.gap;
    if (input.marks.sync != SyncMark::none)
        sync_mark_ = input.marks.sync;

    WritableBuffer output = blank();
    if (!is_linear(input_) && !is_linear(agreed())) {
        output.time = input.time;
        output.duration = input.duration;
    }
    std::size_t used = early_bytes(input);
    if (used == 0) {
        sought_.reset();
        used = stage().handler<Filter>().process(input, output);
    }
    if (used > input.data.size() || (used == 0 && output.size == 0))
        fail(ErrorCode::io, "the filter used {} of {} bytes and gave {}", used, input.data.size(),
             output.size);
    pass_on(output);

    const Duration passed = used == input.data.size() ? input.duration
                            : is_linear(input_)
                                ? bytes_to_time(input_, static_cast<std::int64_t>(used))
                                : Duration{};
    input.data = input.data.subspan(used);
    input.time += passed;
    input.duration -= passed;
    input.marks.gap = false;
    input.marks.sync = SyncMark::none;
    expected_ = input.time;
    if (input.data.empty())
        inlet_->pop();
}

std::size_t FilterNode::early_bytes(const Buffer& input) const noexcept
{
    if (!sought_ || input.time >= *sought_)
        return 0;
    if (input.time + input.duration <= *sought_)
        return input.data.size();
    const std::size_t early = is_linear(input_) ? time_to_bytes(input_, *sought_ - input.time) : 0;
    return std::min(early, input.data.size());
}

void FilterNode::drain()
{
    WritableBuffer output = blank();
    stage().handler<Filter>().drain(output);
    if (output.size == 0)
        expected_.reset();
    pass_on(output);
}

void FilterNode::pass_on(WritableBuffer& output)
{
    if (output.size == 0)
        return;
    output.marks.gap = std::exchange(gap_, false) || output.marks.gap;
    output.marks.sync = std::exchange(sync_mark_, SyncMark::none);
    send(output);
}

void FilterNode::notify() noexcept
{
    ProducerNode::notify();
    inlet_->notify();
}

} // namespace ssm
