// SPDX-License-Identifier: MIT
#include "common/playlist_player.h"

#include <ssm/plugin.h>

namespace ssm::playlist {
namespace {

const Playlist& list_of(const HandlerArgs& args)
{
    const auto* const list = std::any_cast<Playlist>(&args.object);
    if (list == nullptr) {
        throw Error(ErrorCode::invalid_argument,
                    "it needs a program's own ssm::Playlist; for a file, use playlist:FILE");
    }
    return *list;
}

/// A source measures its data in frames or nanoseconds, and a target in bytes.
Program compile(const Playlist& list, Role role)
{
    const Format& format = list.format();
    const std::size_t frame = frame_size(format);
    const bool complete = format.type == MediaType::audio && !format.compressed
                              ? frame != 0 && format.rate != 0
                              : format.type != MediaType::any;
    if (role == Role::source && !complete)
        throw Error(ErrorCode::invalid_argument,
                    fmt::format("the playlist's format, {}, is not complete", to_string(format)));

    std::vector<Step> steps;
    for (const Instruction& instruction : list.instructions()) {
        Step& step = steps.emplace_back(Step{instruction, 0, steps.size() + 1});
        const auto require = [&](bool holds, std::string_view what) {
            if (!holds)
                throw Error(ErrorCode::invalid_argument,
                            fmt::format("instruction {}: {}", step.number, what));
        };
        require(step.time.count() >= 0 && step.time <= max_time,
                "its time must be from 0 to 10 years");
        if (step.operation != Operation::data)
            continue;
        if (role == Role::target) {
            require(step.writable, "data: it is read-only; record into space()");
            step.length = std::ssize(step.data);
        } else if (frame != 0) {
            require(step.data.size() % frame == 0, "data: it does not hold whole frames");
            step.length = static_cast<std::int64_t>(step.data.size() / frame);
        } else {
            require(!step.data.empty(), "data: it is empty");
            step.length = step.time.count();
        }
    }
    return {std::move(steps), "instruction"};
}

/// For a target that was promised it, and for lending, after which nobody writes to it.
std::span<std::byte> memory_of(const Step& step)
{
    return {const_cast<std::byte*>(step.data.data()), step.data.size()};
}

class MemorySource final : public Player {
public:
    explicit MemorySource(const HandlerArgs& args)
        : Player(args.context, list_of(args).format(), compile(list_of(args), Role::source)),
          frame_(frame_size(format()))
    {
        for (const Instruction& instruction : list_of(args).instructions())
            largest_ = std::max(largest_, instruction.data.size());
    }

    void adjust(Protocol& offer) override
    {
        Player::adjust(offer);
        offer.owner = BufferOwner::source;
        if (frame_ == 0)
            offer.buffer_size = std::max(offer.buffer_size, largest_);
    }

    void configure(const Protocol& agreed) override
    {
        Player::configure(agreed);
        buffer_size_ = agreed.buffer_size;
    }

private:
    bool give(const Step& step, std::int64_t from, WritableBuffer& buffer) override
    {
        const auto rest = memory_of(step).subspan(from * frame_);
        buffer.memory = frame_ != 0 ? rest.first(std::min(rest.size(), buffer_size_)) : rest;
        buffer.size = buffer.memory.size();
        buffer.duration = step.time;
        return buffer.size == rest.size();
    }

    std::size_t frame_;
    std::size_t largest_ = 0;
    std::size_t buffer_size_ = 0;
};

class MemoryTarget final : public Target {
public:
    explicit MemoryTarget(const HandlerArgs& args)
        : context_(args.context), wanted_(list_of(args).format()),
          program_(compile(list_of(args), Role::target)), cursor_(program_), waiter_(context_),
          stored_(context_.counter("stored_bytes"))
    {
    }

    Format accept(const Format& offered) override
    {
        Format format = wanted_.type == MediaType::any ? offered : wanted_;
        if (format.encoding.empty() && format.compressed == offered.compressed)
            format.encoding = offered.encoding;
        for (const auto field : {&Format::rate, &Format::channels, &Format::width, &Format::height})
            format.*field = format.*field != 0 ? format.*field : offered.*field;
        return format;
    }

    void discard() override { taken_ = 0; }

    ConsumeResult consume(const Buffer& buffer) override
    {
        for (;;) {
            const auto rest = buffer.data.subspan(std::min(taken_, buffer.data.size()));
            const double share = 1 - double(rest.size()) / double(buffer.data.size());
            const Step* const step =
                next_space(buffer.time + from_seconds(to_seconds(buffer.duration) * share));
            if (rest.empty())
                break;
            if (step == nullptr)
                return ConsumeResult::wait;
            if (step->operation == Operation::exit)
                throw Error(ErrorCode::no_memory,
                            fmt::format("the playlist is full after {} bytes", stored_.load()));
            store(*step, rest);
        }
        taken_ = 0;
        return ConsumeResult::done;
    }

private:
    /// Runs up to the next data or the exit. Null if it has to wait.
    const Step* next_space(Duration time)
    {
        for (;; cursor_.advance()) {
            const Step& step = cursor_.current();
            if (step.length != 0 || step.operation == Operation::exit)
                return &step;
            if (step.operation == Operation::message)
                context_.post_message(step.value, step.text);
            else if (step.operation == Operation::cue)
                context_.post_cue_point(time + step.time, step.value, step.text);
            else if (step.semaphore && step.operation == Operation::post)
                step.semaphore->post();
            else if (step.semaphore && !waiter_.take(*step.semaphore))
                return nullptr;
        }
    }

    void store(const Step& step, std::span<const std::byte> data)
    {
        const auto room = memory_of(step).subspan(filled_);
        const std::size_t size = std::min(room.size(), data.size());
        std::copy_n(data.begin(), size, room.begin());
        taken_ += size;
        stored_ += size;
        filled_ = size < room.size() ? filled_ + size : 0;
        if (filled_ == 0)
            cursor_.advance();
    }

    Context& context_;
    Format wanted_;
    Program program_;
    Cursor cursor_;
    Waiter waiter_;
    Counter& stored_;
    /// Bytes of the current buffer, and of the current space.
    std::size_t taken_ = 0;
    std::size_t filled_ = 0;
};

HandlerInfo describe()
{
    return {.name = "memory",
            .summary = "Plays or records a program's own memory, as its ssm::Playlist says",
            .protocols = {{.max_buffers = 8}},
            .source = make<MemorySource>,
            .target = make<MemoryTarget>};
}

} // namespace
} // namespace ssm::playlist

SSM_PLUGIN(ssm::playlist::describe);
