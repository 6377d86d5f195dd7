// SPDX-License-Identifier: MIT
// What the targets and the source of one name share. Each side may be on a thread of its own.
#pragma once

#include <ssm/plugin.h>

#include <deque>
#include <mutex>
#include <thread>

namespace ssm::merge {

/// Wakes a handler that may be going away.
class Bell {
public:
    void attach(Context* context) noexcept
    {
        context_ = context;
        while (ringers_ != 0)
            std::this_thread::yield();
    }
    void ring() noexcept
    {
        ++ringers_;
        if (Context* context = context_)
            context->wake();
        --ringers_;
    }

private:
    std::atomic<Context*> context_{nullptr};
    std::atomic<int> ringers_{0};
};

/// One target's frames, in a ring that is addressed by frame number.
struct Input {
    enum class State { open, flushed, finished };

    /// The frames from `frame` on that lie in one piece, `frames` at most.
    std::span<std::byte> piece(std::int64_t frame, std::int64_t frames) noexcept
    {
        const std::size_t offset = frame * frame_size(format) % memory.size();
        return {&memory[offset], std::min(frames * frame_size(format), memory.size() - offset)};
    }

    Format format;
    std::vector<std::byte> memory;
    std::atomic<std::int64_t> written{0};
    std::atomic<State> state{State::open};
    std::atomic<bool> waits{false};
    Bell bell;
};

struct Junction {
    /// Finds or makes the one of that name, which lives as long as a handler holds it.
    static std::shared_ptr<Junction> named(const std::string& name);

    /// Guards the list of inputs and their formats, which are fixed while there is a source.
    std::mutex mutex;
    std::deque<Input> inputs;
    bool has_source = false;

    std::atomic<std::int64_t> read{0};
    Bell source;
};

} // namespace ssm::merge
