// SPDX-License-Identifier: MIT
#pragma once

#include "playlist_program.h"

namespace ssm::playlist {

/// A place in a running Program.
class Cursor {
public:
    explicit Cursor(const Program& program) noexcept : program_(program) {}

    /// Follows the flow to the next step that is its handler's to take: data, a message, cue, wait
    /// or post, or the exit. Throws invalid_argument if data is too long in coming.
    const Step& current()
    {
        while (follow_flow()) {
        }
        return program_[at_];
    }

    /// The current step is done.
    void advance()
    {
        if (program_[at_].length != 0)
            idle_steps_ = 0;
        position_ += std::min(program_[at_].length, endless - position_);
        go_to(at_ + 1);
    }

    /// The length of all data before the current step.
    [[nodiscard]] std::int64_t position() const noexcept { return position_; }

    /// Goes to the data that holds `position`, and returns how far into it that is. At the edge of
    /// data, it stops short of the cues and messages that stand there.
    std::int64_t seek(std::int64_t position)
    {
        const std::int64_t lap_length = program_.rest(0).length;
        lap_ = lap_length != 0 ? std::min(position / lap_length, program_.laps() - 1) : 0;
        const std::int64_t into = seek_in_lap(position - lap_ * lap_length);
        position_ = position - into;
        return into;
    }

private:
    /// Calls within calls can multiply a short list beyond any patience.
    static constexpr std::size_t max_idle_steps = 1'000'000;

    struct Frame {
        std::size_t opened_at;
        std::int64_t passes_left;
    };

    std::int64_t seek_in_lap(std::int64_t position)
    {
        at_ = depth_ = 0;
        std::map<std::size_t, std::int64_t> left_at_branch;
        while (position > 0) {
            idle_steps_ = 0;
            const Step& step = program_[at_];
            if (step.operation == Operation::exit)
                return 0;
            if (step.length > position)
                break;
            if (step.operation == Operation::branch && program_.rest(at_).length == endless) {
                const auto [before, is_new] = left_at_branch.emplace(at_, position);
                if (!is_new)
                    position = (position - 1) % (before->second - position) + 1;
                before->second = position;
            }
            position -= pass(position);
        }
        return position;
    }

    void go_to(std::size_t step)
    {
        if (++idle_steps_ > max_idle_steps)
            program_.refuse(at_, fmt::format("{} instructions ran without data", max_idle_steps));
        at_ = step;
    }

    /// Takes a step that is only a matter of flow, or returns false.
    bool follow_flow()
    {
        switch (const Step& step = program_[at_]; step.operation) {
        case Operation::loop:
            frames_[depth_++] = {at_, step.value};
            [[fallthrough]];
        case Operation::label:
            go_to(at_ + 1);
            return true;
        case Operation::end:
            if (Frame& loop = frames_[depth_ - 1]; --loop.passes_left > 0) {
                go_to(loop.opened_at + 1);
            } else {
                --depth_;
                go_to(at_ + 1);
            }
            return true;
        case Operation::call:
            frames_[depth_++] = {at_, 0};
            [[fallthrough]];
        case Operation::branch:
            go_to(program_.link_of(at_));
            return true;
        case Operation::ret:
            while (program_[frames_[--depth_].opened_at].operation != Operation::call) {
            }
            go_to(frames_[depth_].opened_at + 1);
            return true;
        case Operation::exit:
            if (lap_ + 1 == program_.laps())
                return false;
            ++lap_;
            depth_ = 0;
            go_to(0);
            return true;
        default:
            return false;
        }
    }

    /// Gets past a step, and whatever calls or passes end short of `limit`. Returns their length.
    std::int64_t pass(std::int64_t limit)
    {
        const Step& step = program_[at_];
        if (step.operation == Operation::call) {
            const Program::Rest called = program_.rest(program_.link_of(at_));
            if (called.outcome == Program::Outcome::returns && called.length < limit) {
                ++at_;
                return called.length;
            }
        } else if (step.operation == Operation::loop) {
            if (const Program::Rest body = program_.rest(at_ + 1);
                body.outcome == Program::Outcome::loop_end) {
                const std::int64_t passes = std::min(step.value, (limit - 1) / body.length);
                if (passes < step.value)
                    frames_[depth_++] = {at_, step.value - passes};
                at_ = (passes < step.value ? at_ : program_.link_of(at_)) + 1;
                return passes * body.length;
            }
        }
        if (!follow_flow())
            ++at_;
        return step.length;
    }

    const Program& program_;
    std::size_t at_ = 0;
    std::int64_t lap_ = 0;
    std::int64_t position_ = 0;
    std::array<Frame, Playlist::max_depth> frames_{};
    std::size_t depth_ = 0;
    std::size_t idle_steps_ = 0;
};

} // namespace ssm::playlist
