// SPDX-License-Identifier: MIT
// A source that plays a Program, whatever its data is.
#pragma once

#include "playlist_cursor.h"

#include <ssm/handler.h>

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>

namespace ssm::playlist {

/// Takes from semaphores, or has a handler woken when it can.
class Waiter {
public:
    explicit Waiter(Context& context) noexcept : context_(context) {}
    Waiter(const Waiter&) = delete;
    Waiter& operator=(const Waiter&) = delete;
    ~Waiter()
    {
        for (const auto& [shared, own] : descriptors_)
            close(own);
    }

    bool take(const Semaphore& semaphore)
    {
        if (semaphore.try_wait())
            return true;
        // A loop can watch a descriptor for only one of its handlers.
        int& own = descriptors_.try_emplace(semaphore.fd(), -1).first->second;
        if (own < 0 && (own = fcntl(semaphore.fd(), F_DUPFD_CLOEXEC, 0)) < 0)
            throw Error::from_errno(errno, "cannot wait on a semaphore");
        context_.watch(own, Readiness::readable);
        return false;
    }

private:
    Context& context_;
    std::map<int, int> descriptors_;
};

/// Holds each post back until all that was lent before it has come back.
class Loans {
public:
    void configure(const Protocol& agreed)
    {
        stay_out_ = agreed.held_buffers + agreed.target_start - 1;
        lent_.reserve(agreed.max_buffers);
        posts_.reserve(most_posts);
    }

    void lend(const std::byte* memory) { lent_.emplace_back(count_++, memory); }

    void reclaim(const std::byte* memory) noexcept
    {
        const auto loan = std::find_if(lent_.begin(), lent_.end(),
                                       [&](const auto& entry) { return entry.second == memory; });
        if (loan != lent_.end())
            lent_.erase(loan);
        post_those_due();
    }

    /// False if too many are waiting.
    bool post(const Semaphore& semaphore)
    {
        if (posts_.size() == most_posts)
            return false;
        posts_.emplace_back(count_, &semaphore);
        post_those_due();
        return true;
    }

    /// After a source's end, nothing is reclaimed until the whole stream has ended.
    [[nodiscard]] bool may_end() const noexcept
    {
        return posts_.empty() || count_ - posts_[0].first < stay_out_;
    }

    void forget_posts() noexcept { posts_.clear(); }

private:
    static constexpr std::size_t most_posts = 256;

    void post_those_due() noexcept
    {
        auto post = posts_.begin();
        for (; post != posts_.end() && (lent_.empty() || post->first <= lent_[0].first); ++post)
            post->second->post();
        posts_.erase(posts_.begin(), post);
    }

    std::uint64_t count_ = 0;
    /// The last buffers, which a target may not give back until more come, or the end.
    std::uint32_t stay_out_ = 0;
    std::vector<std::pair<std::uint64_t, const std::byte*>> lent_;
    std::vector<std::pair<std::uint64_t, const Semaphore*>> posts_;
};

/// Lengths are in frames for PCM, and in nanoseconds for all else.
class Player : public Source {
public:
    [[nodiscard]] Format format() const final { return format_; }

    void adjust(Protocol& offer) override
    {
        offer.seekable = offer.physical_seek = offer.seekable && seekable_;
    }

    void configure(const Protocol& agreed) override
    {
        lends_ = agreed.owner == BufferOwner::source;
        loans_.configure(agreed);
        if (const auto samples = sample_format(format_)) {
            const auto frames = std::max<std::size_t>(time_to_frames(wait_step, unit_), 1);
            silence_.resize(std::min(frames * frame_size(format_), agreed.buffer_size));
            fill_silence(*samples, silence_);
        }
    }

    [[nodiscard]] std::optional<Duration> duration() const final
    {
        return program_.duration(unit_);
    }

    FillResult fill(WritableBuffer& buffer) final
    {
        while (buffer.size == 0) {
            const Step& step = cursor_.current();
            if (step.operation == Operation::exit)
                return loans_.may_end() ? FillResult::end : FillResult::wait;
            if (step.operation == Operation::data)
                play(step, buffer);
            else if (perform(step, buffer))
                cursor_.advance();
            else if (buffer.size == 0)
                return FillResult::wait;
        }
        if (lends_)
            loans_.lend(buffer.memory.data());
        return FillResult::more;
    }

    void reclaim(std::span<std::byte> memory) noexcept final { loans_.reclaim(memory.data()); }

    void discard() final
    {
        // It will come to them again.
        if (seekable_)
            loans_.forget_posts();
    }

    Duration seek(Duration time) final
    {
        const std::int64_t position = time_to_frames(time, unit_);
        moved();
        into_ = cursor_.seek(position);
        // From the edge of the data, for the cues that point into it.
        if (into_ != 0)
            cursor_.seek(position - into_);
        const std::int64_t early = is_pcm() ? 0 : std::exchange(into_, 0);
        return frames_to_time(position - early, unit_);
    }

protected:
    Player(Context& context, Format format, Program program)
        : context_(context), format_(std::move(format)),
          unit_(is_pcm() ? format_.rate : std::nano::den), program_(std::move(program)),
          cursor_(program_), waiter_(context),
          seekable_(!program_.has(Operation::wait) && !format_.compressed)
    {
    }

    /// Gives `buffer` the data of `step` from frame `from` on. True if that was the last of it.
    virtual bool give(const Step& step, std::int64_t from, WritableBuffer& buffer) = 0;

    /// The next data does not follow on the last.
    virtual void moved() {}

    [[nodiscard]] const Cursor& cursor() const noexcept { return cursor_; }
    [[nodiscard]] const Program& program() const noexcept { return program_; }

private:
    static constexpr Duration wait_step = std::chrono::milliseconds(10);

    [[nodiscard]] bool is_pcm() const noexcept { return sample_format(format_).has_value(); }

    void play(const Step& step, WritableBuffer& buffer)
    {
        if (step.length == 0 && is_pcm()) {
            cursor_.advance();
        } else if (give(step, into_, buffer)) {
            into_ = 0;
            cursor_.advance();
        } else {
            into_ += static_cast<std::int64_t>(buffer.size / frame_size(format_));
        }
    }

    /// False if it has to be tried again.
    bool perform(const Step& step, WritableBuffer& buffer)
    {
        // After a seek into data, the steps that lead up to it are in the past.
        const Duration past = frames_to_time(into_, unit_);
        if (step.operation == Operation::cue && step.time >= past)
            context_.post_cue_point(buffer.time - past + step.time, step.value, step.text);
        else if (step.operation == Operation::message && into_ == 0)
            context_.post_message(step.value, step.text);
        else if (step.semaphore && step.operation == Operation::post && into_ == 0)
            return loans_.post(*step.semaphore);
        else if (step.semaphore && step.operation == Operation::wait)
            return wait(*step.semaphore, buffer);
        return true;
    }

    // A real-time target's clock goes on meanwhile, and what follows must not be late for it.
    bool wait(const Semaphore& semaphore, WritableBuffer& buffer)
    {
        const TimePoint now = context_.now();
        const Duration needed = context_.timeline().at(now);
        const bool was_waiting = std::exchange(waiting_, !waiter_.take(semaphore));
        if (!is_pcm()) {
            if (was_waiting && !waiting_)
                buffer.time = std::max(buffer.time, needed);
        } else if (waiting_ && buffer.time < needed) {
            if (lends_)
                buffer.memory = silence_;
            else
                std::copy(silence_.begin(), silence_.end(), buffer.memory.begin());
            buffer.size = silence_.size();
        } else if (waiting_) {
            context_.wake_at(now + wait_step);
        }
        return !waiting_;
    }

    Context& context_;
    Format format_;
    std::uint32_t unit_;
    Program program_;
    Cursor cursor_;
    /// How much of the next data has been played, or is to be left out.
    std::int64_t into_ = 0;

    Waiter waiter_;
    bool waiting_ = false;
    std::vector<std::byte> silence_;
    Loans loans_;
    bool lends_ = false;
    bool seekable_;
};

} // namespace ssm::playlist
