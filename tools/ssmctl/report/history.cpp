// SPDX-License-Identifier: MIT
#include "report/history.h"

#include "base/console.h"

namespace ssmctl {

void History::Spread::add(const Spread& other)
{
    least = std::min(least, other.least);
    most = std::max(most, other.most);
    sum += other.sum;
    count += other.count;
}

History::History(const Show& show) : show_(show), began_(show.manager().now()) {}

void History::sample()
{
    constexpr std::int64_t most_slots = 600;
    length_ = show_.manager().now() - began_;
    while (length_ / slot_width_ >= most_slots)
        merge_slots();

    const auto single = [](double value) { return Spread{value, value, value, 1}; };
    for (const ShowGroup& group : show_.groups()) {
        for (const Member& member : group.members) {
            const auto trace = std::ranges::find(traces_, &member, &Trace::member);
            std::vector<Slot>& slots =
                (trace != traces_.end() ? *trace : traces_.emplace_back(Trace{&member})).slots;
            const ssm::Statistics figures = member.stream.statistics();
            const bool has_skew = figures.skew && !group.is_led_by(member);
            if (!(has_skew || figures.device_lost) || member.is_hidden ||
                member.stream.state() != ssm::State::running)
                continue;
            slots.resize(length_ / slot_width_ + 1);
            slots.back().lost = slots.back().lost || figures.device_lost;
            if (has_skew)
                slots.back().skew_us.add(single(to_microseconds(figures.skew->current)));
            if (figures.drift_ppm)
                slots.back().drift_ppm.add(single(*figures.drift_ppm));
        }
    }
}

void History::merge_slots()
{
    slot_width_ *= 2;
    for (Trace& trace : traces_) {
        std::vector<Slot> merged((trace.slots.size() + 1) / 2);
        for (std::size_t i = 0; i < trace.slots.size(); ++i) {
            merged[i / 2].skew_us.add(trace.slots[i].skew_us);
            merged[i / 2].drift_ppm.add(trace.slots[i].drift_ppm);
            merged[i / 2].lost = merged[i / 2].lost || trace.slots[i].lost;
        }
        trace.slots = std::move(merged);
    }
}

} // namespace ssmctl
