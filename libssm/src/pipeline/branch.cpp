// SPDX-License-Identifier: MIT
#include "pipeline/branch.h"

#include "pipeline/pipeline.h"

namespace ssm {

const Graph::Path& Branch::path() const noexcept
{
    return pipeline.graph().paths()[index];
}

Node& Branch::timekeeper() const noexcept
{
    const Graph& graph = pipeline.graph();
    return graph.live() && !graph.has_led_source() ? static_cast<Node&>(graph.source()) : end();
}

bool Branch::is_sparse() const noexcept
{
    const Protocol& first = path().links.front().agreed;
    return first.interleaved && first.format.type != MediaType::audio &&
           first.format.type != MediaType::video;
}

bool Branch::paces_video() const noexcept
{
    return end().offer().paced && end().agreed().format.type == MediaType::video;
}

void Branch::set_time(Duration time)
{
    readout.set_time(time);
    change_stops(std::mem_fn(&StopPoints::lift));
    clock.set_position(time);
}

void Branch::restart_at(Duration time)
{
    phase_ = Phase::open;
    set_time(time);
}

void Branch::rewire()
{
    for (const auto& [number, pattern] : patterns_)
        end().find_pattern(number, pattern.bytes);
    end().set_limit(stops_.limit());
    const Graph& graph = pipeline.graph();
    readout.connect(graph, path(),
                    {route.name, pipeline.duration(), graph.live(), end().real_time()});
}

void Branch::announce_end(TimePoint now)
{
    clock.catch_up(now);
    clock.run_out();
    phase_ = Phase::ended;
    raise({.type = EventType::end_of_stream, .time = time(now)});
}

void Branch::close()
{
    phase_ = Phase::closed;
    clock.close();
    readout.disconnect();
}

void Branch::raise(Event event)
{
    event.stream = route.name;
    subscribers.raise(event);
}

std::int64_t Branch::add_pattern(std::span<const std::byte> pattern,
                                 std::weak_ptr<Listener> listener)
{
    patterns_[++last_pattern_] = {{pattern.begin(), pattern.end()}, std::move(listener)};
    end().find_pattern(last_pattern_, pattern);
    return last_pattern_;
}

void Branch::remove_pattern(std::int64_t number) noexcept
{
    patterns_.erase(number);
    end().forget_pattern(number);
}

void Branch::found_pattern(const Notice& notice)
{
    if (const auto pattern = patterns_.find(notice.value); pattern != patterns_.end())
        clock.raise_at({.type = EventType::data_cue, .time = notice.time},
                       pattern->second.listener);
}

} // namespace ssm
