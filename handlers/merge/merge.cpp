// SPDX-License-Identifier: MIT
#include "common/sample_bits.h"
#include "junction.h"

#include <fmt/core.h>

#include <cstring>

namespace ssm::merge {
namespace {

using State = Input::State;

/// An input holds one second. The source is woken for each twentieth of that.
constexpr std::int64_t batches_per_second = 20;

class MergeTarget final : public Target {
public:
    explicit MergeTarget(const HandlerArgs& args)
        : context_(args.context), junction_(Junction::named(args.address))
    {
        const std::lock_guard lock(junction_->mutex);
        if (junction_->has_source)
            throw Error(ErrorCode::busy, "its source is open already; create the targets first");
        input_ = &junction_->inputs.emplace_back();
        input_->bell.attach(&args.context);
    }

    ~MergeTarget() override
    {
        input_->bell.attach(nullptr);
        enter(State::finished);
        const std::lock_guard lock(junction_->mutex);
        if (!junction_->has_source)
            input_->format = {};
    }

    Format accept(const Format& offered) override
    {
        const std::lock_guard lock(junction_->mutex);
        if (junction_->has_source)
            return input_->format;
        Format wanted = sample_format(offered) ? offered : Format{.type = MediaType::audio};
        for (const Input& other : junction_->inputs) {
            if (&other != input_ && other.format.rate != 0)
                wanted.rate = other.format.rate;
        }
        // It is asked again after the conversion, when the loss no longer shows.
        own_rate_ = std::max(own_rate_, offered.rate);
        return wanted;
    }

    void configure(const Protocol& agreed) override
    {
        const std::lock_guard lock(junction_->mutex);
        if (junction_->has_source)
            return;
        input_->format = agreed.format;
        input_->memory.assign(agreed.format.rate * frame_size(agreed.format), {});
        if (const std::uint32_t own = std::exchange(own_rate_, 0); own > agreed.format.rate) {
            context_.warn(fmt::format("a source of {} Hz is recorded at the {} Hz of the first; "
                                      "name the one with the highest rate first",
                                      own, agreed.format.rate));
        }
    }

    void prepare() override { input_->state = State::open; }
    void flush() override { enter(State::flushed); }
    void finish() override { enter(State::finished); }

    // A buffer that does not fit is offered again, and what was taken of it then lies in the past.
    ConsumeResult consume(const Buffer& buffer) override
    {
        const Format& format = input_->format;
        const auto size = static_cast<std::int64_t>(frame_size(format));
        const std::int64_t first = time_to_frames(buffer.time, format.rate);
        const std::int64_t end = first + static_cast<std::int64_t>(buffer.data.size()) / size;
        const std::int64_t before = input_->written;
        input_->waits = true;
        const std::int64_t read = junction_->read;
        std::int64_t next = std::max(before, read);
        for (const std::int64_t stop = std::min(end, read + format.rate); next < stop;) {
            const auto piece =
                input_->piece(next, std::min(next < first ? first : end, stop) - next);
            if (next < first)
                fill_silence(*sample_format(format), piece);
            else
                std::memcpy(piece.data(), &buffer.data[(next - first) * size], piece.size());
            next += static_cast<std::int64_t>(piece.size()) / size;
        }
        input_->written = next;
        input_->waits = next < end;
        const std::int64_t batch = format.rate / batches_per_second + 1;
        if (next / batch != before / batch || next < end)
            junction_->source.ring();
        return next < end ? ConsumeResult::wait : ConsumeResult::done;
    }

private:
    void enter(State state) noexcept
    {
        input_->state = state;
        junction_->source.ring();
    }

    Context& context_;
    std::shared_ptr<Junction> junction_;
    Input* input_;
    std::uint32_t own_rate_ = 0;
};

/// The narrowest that holds both exactly.
SampleFormat holding(SampleFormat a, SampleFormat b) noexcept
{
    const auto [narrow, wide] = std::minmax(a, b);
    return wide == SampleFormat::f32 && narrow == SampleFormat::s32 ? SampleFormat::f64 : wide;
}

class MergeSource final : public Source {
public:
    explicit MergeSource(const HandlerArgs& args) : junction_(Junction::named(args.address))
    {
        const std::lock_guard lock(junction_->mutex);
        if (junction_->has_source)
            throw Error(ErrorCode::busy, "it has a source already");
        std::uint32_t channels = 0;
        std::uint32_t precision = 0;
        for (Input& input : junction_->inputs) {
            const auto samples = sample_format(input.format);
            if (!samples)
                continue;
            inputs_.push_back(&input);
            samples_ = holding(samples_, *samples);
            channels += input.format.channels;
            precision = std::max(precision, significant_bits(*samples, input.format.precision));
        }
        if (inputs_.empty())
            throw Error(ErrorCode::not_found, "no stream has it as its target; create those first");
        format_ = pcm_format(samples_, inputs_.front()->format.rate, channels);
        if (!is_real(samples_) && precision < 8 * sample_size(samples_))
            format_.precision = precision;
        junction_->has_source = true;
        junction_->source.attach(&args.context);
    }

    ~MergeSource() override
    {
        junction_->source.attach(nullptr);
        const std::lock_guard lock(junction_->mutex);
        junction_->has_source = false;
    }

    [[nodiscard]] Format format() const override { return format_; }
    void configure(const Protocol& agreed) override { converted_.resize(agreed.buffer_size); }
    void prepare() override { flushing_ = false; }
    bool flush() override { return flushing_ = true; }

    FillResult fill(WritableBuffer& buffer) override
    {
        // One that has no more to say is silent until the longest has ended.
        std::optional<std::int64_t> shortest_open;
        std::int64_t longest = 0;
        for (const Input* input : inputs_) {
            const State state = input->state;
            const std::int64_t written = input->written;
            if (state == State::open || (state == State::flushed && !flushing_))
                shortest_open = std::min(shortest_open.value_or(written), written);
            longest = std::max(longest, written);
        }
        const std::int64_t read = junction_->read;
        const std::int64_t at_hand =
            std::max<std::int64_t>(shortest_open.value_or(longest) - read, 0);
        const auto frames =
            std::min<std::int64_t>(at_hand, buffer.memory.size() / frame_size(format_));

        std::byte* column = buffer.memory.data();
        for (Input* input : inputs_)
            column += lay_out(*input, read, frames, column);
        buffer.time = frames_to_time(read, format_.rate);
        buffer.size = frames * frame_size(format_);
        junction_->read = read + frames;
        for (Input* input : inputs_) {
            if (frames != 0 && input->waits)
                input->bell.ring();
        }
        if (frames < at_hand)
            return FillResult::more;
        return shortest_open ? FillResult::wait : FillResult::end;
    }

private:
    /// Writes one input's channels into each frame, and returns their width.
    std::size_t lay_out(Input& input, std::int64_t first, std::int64_t frames, std::byte* column)
    {
        const std::size_t width = input.format.channels * sample_size(samples_);
        std::span<std::byte> rest(converted_.data(), frames * width);
        const std::int64_t stop = std::min(first + frames, input.written.load());
        for (std::int64_t next = first; next < stop;) {
            const std::size_t count =
                convert_samples(*sample_format(input.format), input.piece(next, stop - next),
                                samples_, rest) /
                input.format.channels;
            next += static_cast<std::int64_t>(count);
            rest = rest.subspan(count * width);
        }
        fill_silence(samples_, rest);
        const std::size_t stride = frame_size(format_);
        for (std::int64_t frame = 0; frame < frames; ++frame)
            std::memcpy(column + frame * stride, &converted_[frame * width], width);
        return width;
    }

    std::shared_ptr<Junction> junction_;
    std::vector<Input*> inputs_;
    SampleFormat samples_ = SampleFormat::u8;
    Format format_;
    std::vector<std::byte> converted_;
    bool flushing_ = false;
};

HandlerInfo describe()
{
    return {.name = "merge",
            .summary = "The source merge:NAME has the channels of all the targets merge:NAME",
            .protocols = {{.format = {.type = MediaType::audio}, .seekable = false}},
            .source = make<MergeSource>,
            .target = make<MergeTarget>};
}

} // namespace
} // namespace ssm::merge

SSM_PLUGIN(ssm::merge::describe);
