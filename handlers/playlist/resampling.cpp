// SPDX-License-Identifier: MIT
#include "resampling.h"

namespace ssm::playlist {

class Resampling::Feed final : public Source {
public:
    explicit Feed(Resampling& owner) : owner_(owner) {}

    [[nodiscard]] Format format() const override { return owner_.input_; }
    FillResult fill(WritableBuffer& buffer) override { return owner_.feed(buffer); }

private:
    Resampling& owner_;
};

Format Resampling::input_format(const Format& output, std::uint32_t rate)
{
    Format input = pcm_format(SampleFormat::f64, rate, output.channels);
    input.layout = output.layout;
    return input;
}

Resampling::Resampling(Context& context, Entries& entries, const Cursor& cursor, std::int64_t from,
                       const Format& output)
    : entries_(entries), cursor_(cursor), output_(output),
      input_(input_format(output, entries.rate_of(cursor_.current()))),
      from_(time_to_frames(frames_to_time(from, output.rate), input_.rate)),
      block_(4096 * frame_size(output)), reader_(context)
{
    reader_.add_source("entries",
                       [this](const HandlerArgs&) { return std::make_unique<Feed>(*this); });
    reader_.open("entries:", output_);
}

FillResult Resampling::feed(WritableBuffer& buffer)
{
    try {
        const auto [size, last] = entries_.read_own(cursor_.current(), from_, buffer.memory);
        buffer.size = size;
        const auto frames = static_cast<std::int64_t>(size / frame_size(input_));
        from_ += frames;
        fed_ += frames;
        if (last) {
            ends_.push_back(frames_at(output_.rate, fed_, input_.rate));
            from_ = 0;
            fed_all_ = !find_next_step();
        }
    } catch (const Error&) {
        failure_ = std::current_exception();
        fed_all_ = true;
    }
    return fed_all_ ? FillResult::end : FillResult::more;
}

/// False if no data of the same rate follows at once.
bool Resampling::find_next_step()
{
    for (;;) {
        cursor_.advance();
        const Step& step = cursor_.current();
        if (step.operation == Operation::exit || step.operation == Operation::wait)
            return false;
        if (step.length != 0)
            return entries_.rate_of(step) == input_.rate;
    }
}

Resampling::Result Resampling::read(std::span<std::byte> room)
{
    if (pending_.empty())
        pending_ = std::span(block_).first(reader_.read(block_));
    if (pending_.empty() && ends_.empty() && failure_)
        std::rethrow_exception(failure_);
    const std::size_t frame = frame_size(output_);
    auto frames = static_cast<std::int64_t>(std::min(pending_.size(), room.size()) / frame);
    const bool last = pending_.empty() || (!ends_.empty() && given_ + frames >= ends_.front());
    if (last && !ends_.empty()) {
        frames = std::min(frames, ends_.front() - given_);
        ends_.pop_front();
    }
    std::copy_n(pending_.begin(), frames * frame, room.begin());
    pending_ = pending_.subspan(frames * frame);
    given_ += frames;
    return {frames * frame, last};
}

} // namespace ssm::playlist
