// SPDX-License-Identifier: MIT
// A playlist's flow of control. It depends on nothing but the list, so all of it is known ahead.
#pragma once

#include <ssm/error.h>
#include <ssm/playlist.h>

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <map>

namespace ssm::playlist {

using Instruction = Playlist::Instruction;
using Operation = Playlist::Operation;

/// A length that is infinite, or too great to count.
inline constexpr std::int64_t endless = INT64_MAX;

struct Step : Instruction {
    /// Of data, in its handler's unit.
    std::int64_t length = 0;
    /// Its line in a file, or its place in a list; from 1.
    std::size_t number = 0;
};

/// Checks a list and measures it, in time that is linear in the number of its steps.
class Program {
public:
    enum class Outcome { loop_end, returns, stops };
    /// What happens from a step on, until its loop's pass, its call or the list is over.
    struct Rest {
        std::int64_t length = 0;
        Outcome outcome = Outcome::stops;
        std::size_t depth = 0;
        std::size_t last = 0;
    };

    /// `place` is what errors call a step's number. It is run `laps` times, which may be
    /// Playlist::forever. Throws invalid_argument.
    Program(std::vector<Step> steps, std::string_view place, std::int64_t laps = 1)
        : steps_(std::move(steps)), place_(place), laps_(laps), links_(steps_.size() + 1),
          rests_(steps_.size() + 1), under_way_(steps_.size() + 1)
    {
        if (steps_.size() > Playlist::max_instructions)
            refuse(Playlist::max_instructions, fmt::format("a playlist has {} instructions at most",
                                                           Playlist::max_instructions));
        steps_.push_back({{Operation::exit}});
        link();
        if (const Rest whole = measure(0, 0); whole.outcome == Outcome::returns)
            refuse(whole.last, "it is reached without a call; put an exit before its label");
        if (laps > 1 && rest(0).length == 0)
            throw Error(ErrorCode::invalid_argument, "it cannot be looped, since it lasts no time");
    }

    [[nodiscard]] std::int64_t laps() const noexcept { return laps_; }
    /// Of all laps.
    [[nodiscard]] std::int64_t length() const noexcept { return product(rest(0).length, laps_); }

    [[nodiscard]] const Step& operator[](std::size_t at) const noexcept { return steps_[at]; }
    /// Where a branch or call leads; for a loop, its end.
    [[nodiscard]] std::size_t link_of(std::size_t at) const noexcept { return links_[at]; }
    /// Of a step that can be reached.
    [[nodiscard]] Rest rest(std::size_t at) const noexcept { return rests_[at].value_or(Rest{}); }

    [[nodiscard]] bool has(Operation operation) const noexcept
    {
        return std::any_of(steps_.begin(), steps_.end(),
                           [&](const Step& step) { return step.operation == operation; });
    }

    /// If lengths count `unit` to the second. Empty if it waits, or has no end in sight.
    [[nodiscard]] std::optional<Duration> duration(std::uint32_t unit) const
    {
        if (has(Operation::wait) || length() / unit >= max_time / std::chrono::seconds(1))
            return {};
        return frames_to_time(length(), unit);
    }

    [[noreturn]] void refuse(std::size_t at, std::string_view why) const
    {
        static constexpr std::array names{"data",   "label",   "loop", "end",  "branch", "call",
                                          "return", "message", "cue",  "wait", "post",   "exit"};
        throw Error(ErrorCode::invalid_argument,
                    fmt::format("{} {}: {}: {}", place_, steps_[at].number,
                                names.at(static_cast<std::size_t>(steps_[at].operation)), why));
    }

private:
    static constexpr std::size_t outside = SIZE_MAX;

    static std::int64_t sum(std::int64_t a, std::int64_t b) noexcept
    {
        return a > endless - b ? endless : a + b;
    }

    static std::int64_t product(std::int64_t length, std::int64_t count) noexcept
    {
        return length > endless / count ? endless : length * count;
    }

    void link()
    {
        std::map<std::string_view, std::size_t> labels;
        std::vector<std::size_t> loop_of(steps_.size());
        std::size_t open = outside;
        for (std::size_t at = 0; at < steps_.size(); ++at) {
            const Step& step = steps_[at];
            loop_of[at] = open;
            if (step.operation == Operation::label && !labels.emplace(step.text, at).second)
                refuse(at, fmt::format("'{}' is defined twice", step.text));
            if (step.operation == Operation::loop) {
                if (step.value < 1)
                    refuse(at, "its count must be 1 or more");
                open = at;
            } else if (step.operation == Operation::end) {
                if (open == outside)
                    refuse(at, "there is no loop to end");
                links_[open] = at;
                open = loop_of[open];
            }
        }
        if (open != outside)
            refuse(open, "it has no end");

        for (std::size_t at = 0; at < steps_.size(); ++at) {
            const bool calls = steps_[at].operation == Operation::call;
            if (!calls && steps_[at].operation != Operation::branch)
                continue;
            const auto label = labels.find(steps_[at].text);
            if (label == labels.end())
                refuse(at, fmt::format("there is no label '{}'", steps_[at].text));
            if (loop_of[label->second] != (calls ? outside : loop_of[at]))
                refuse(at, "it cannot lead into or out of a loop");
            links_[at] = label->second;
        }
    }

    /// The loop or call at `at`, taken as one step.
    Rest measure_inner(std::size_t at, std::size_t depth)
    {
        const bool loops = steps_[at].operation == Operation::loop;
        const auto too_deep = [&] {
            refuse(at, fmt::format("loops and calls go more than {} deep", Playlist::max_depth));
        };
        if (depth == Playlist::max_depth)
            too_deep();
        Rest inner = measure(loops ? at + 1 : links_[at], depth + 1);
        if (depth + ++inner.depth > Playlist::max_depth)
            too_deep();
        if (inner.outcome != Outcome::loop_end)
            return inner;
        const std::int64_t count = steps_[at].value;
        if (inner.length == 0)
            refuse(at, "it repeats without data");
        inner.length = product(inner.length, count);
        if (count == Playlist::forever)
            inner.outcome = Outcome::stops;
        return inner;
    }

    /// The step at `at` alone, and the one that follows it if any does.
    std::pair<Rest, std::optional<std::size_t>> measure_step(std::size_t at, std::size_t depth)
    {
        const Operation operation = steps_[at].operation;
        if (operation == Operation::loop || operation == Operation::call) {
            const Rest inner = measure_inner(at, depth);
            const bool loops = operation == Operation::loop;
            if (inner.outcome != (loops ? Outcome::loop_end : Outcome::returns))
                return {inner, {}};
            return {inner, (loops ? links_[at] : at) + 1};
        }
        if (operation == Operation::end || operation == Operation::ret)
            return {{0, operation == Operation::end ? Outcome::loop_end : Outcome::returns, 0, at},
                    {}};
        if (operation == Operation::exit)
            return {};
        return {{steps_[at].length}, operation == Operation::branch ? links_[at] : at + 1};
    }

    Rest measure(std::size_t from, std::size_t depth)
    {
        std::vector<std::pair<std::size_t, Rest>> path;
        std::optional<std::size_t> next = from;
        // A step that is under way at a lesser depth is recursion, which ends at the limit.
        while (next && !rests_[*next] && under_way_[*next] != depth + 1) {
            const std::size_t at = *next;
            under_way_[at] = depth + 1;
            const auto measured = measure_step(at, depth);
            path.emplace_back(at, measured.first);
            next = measured.second;
        }

        Rest rest;
        if (!next) {
            rest = path.back().second;
            rest.length = 0;
        } else if (const auto known = rests_[*next]) {
            rest = *known;
        } else {
            rest = measure_cycle(path, *next);
        }
        for (; !path.empty(); path.pop_back()) {
            const auto& [at, own] = path.back();
            rest.length = sum(rest.length, own.length);
            rest.depth = std::max(rest.depth, own.depth);
            rests_[at] = rest;
        }
        return rest;
    }

    /// The end of `path` leads back to `head`.
    [[nodiscard]] Rest measure_cycle(const std::vector<std::pair<std::size_t, Rest>>& path,
                                     std::size_t head) const
    {
        Rest cycle;
        std::size_t branch = head;
        for (auto step = std::find_if(path.begin(), path.end(),
                                      [&](const auto& entry) { return entry.first == head; });
             step != path.end(); ++step) {
            if (step->second.length != 0)
                cycle.length = endless;
            if (steps_[step->first].operation == Operation::branch)
                branch = step->first;
            cycle.depth = std::max(cycle.depth, step->second.depth);
        }
        if (cycle.length == 0)
            refuse(branch, "it repeats without data");
        return cycle;
    }

    std::vector<Step> steps_;
    std::string_view place_;
    std::int64_t laps_;
    std::vector<std::size_t> links_;
    std::vector<std::optional<Rest>> rests_;
    /// One more than the depth at which a step is being measured.
    std::vector<std::size_t> under_way_;
};

} // namespace ssm::playlist
