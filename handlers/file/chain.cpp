// SPDX-License-Identifier: MIT
#include "chain.h"

#include "probe.h"

#include <fmt/format.h>

namespace ssm::file {

using namespace std::chrono_literals;

Chain::Chain(Bytes& input, std::unique_ptr<Reader> first, Warn warn, bool stays)
    : input_(input), warn_(std::move(warn)), stays_(stays)
{
    enter(std::move(first), 0);
    format_ = given_;
    reformats_ = false;
    index();
}

void Chain::index()
{
    Duration time{};
    for (bool more = true; more;) {
        starts_[time] = offset_;
        const auto frames = reader_->frames();
        const bool known = frames && *frames / given_.rate < (Duration::max() - time) / 1s - 1;
        time += known ? frames_to_time(*frames, given_.rate) : 0s;
        duration_ = known ? std::optional(time) : std::nullopt;
        more = known && !input_.is_pipe() && enter_next();
    }
    looked_on_ = false;
    if (offset_ != 0)
        seek({});
}

void Chain::enter(std::unique_ptr<Reader> reader, std::int64_t offset)
{
    reader_ = std::move(reader);
    offset_ = offset;
    given_ = reader_->description();
    order_ = {given_.layout, in_wav_order(given_.layout), frame_size(given_) / given_.channels};
    given_.layout = unless_plain(in_wav_order(given_.layout));
    reformats_ = given_ != format_;
    finished_ = looked_on_ = false;
}

bool Chain::enter_next()
{
    const auto end = reader_->end();
    if (!end || std::exchange(looked_on_, true))
        return false;
    // A writer may keep its pipe open after the length that it has stated.
    input_.expect_within(500ms);
    std::optional<std::int64_t> offset;
    bool is_certain = true;
    try {
        offset = find_next_file(input_, *end);
        input_.expect_within(10s);
        if (!offset && input_.has_timed_out() && !stays_)
            warn_("the pipe is still open at the end that its header states; nothing more is read");
        if (!offset)
            return false;
        const Layout layout = find_layout(input_, *offset);
        // Spare samples after a stated length often begin as MP3 does.
        is_certain = layout.kind != Layout::Kind::mpeg || layout.start != *offset;
        enter(make_reader(input_, layout), *offset);
        warn_(layout.warning);
        return true;
    } catch (const Error& error) {
        if (error.code() != ErrorCode::unsupported)
            throw;
        if (is_certain || input_.is_pipe())
            warn_(fmt::format("what follows from byte {} on is not played: {}",
                              offset.value_or(*end), error.what()));
        return false;
    }
}

std::optional<int> Chain::pipe() const
{
    return finished_ && input_.is_pipe() ? input_.fd() : reader_->pipe();
}

Reader::Result Chain::read(std::span<std::byte> out)
{
    if (const auto end = finished_ && stays_ ? reader_->end() : std::nullopt;
        end && !input_.has_news(*end))
        return {0, FillResult::wait};
    if (finished_ && !enter_next())
        return {0, FillResult::end};
    if (std::exchange(reformats_, false)) {
        format_ = given_;
        return {0, FillResult::reformat};
    }
    const auto [size, next] =
        reader_->read(out.first(out.size() - out.size() % frame_size(given_)));
    order_.apply(out.first(size));
    warn_(reader_->damage());
    finished_ = next == FillResult::end;
    // Where nothing can follow, the end comes with the last samples.
    const auto end = finished_ ? reader_->end() : std::nullopt;
    return {size, end && end != input_.size() ? FillResult::more : next};
}

Duration Chain::seek(Duration time)
{
    const auto [start, offset] = *std::prev(starts_.upper_bound(std::max(time, Duration{})));
    if (offset != offset_)
        enter(make_reader(input_, find_layout(input_, offset)), offset);
    finished_ = looked_on_ = false;
    const std::int64_t frame = time_to_frames(std::max(time, start) - start, given_.rate);
    return start + frames_to_time(reader_->seek(frame), given_.rate);
}

} // namespace ssm::file
