// SPDX-License-Identifier: MIT
// What the filters that draw sound share: which samples belong to which frame.
#pragma once

#include "common/canvas.h"
#include "common/frame_rate.h"

#include <ssm/plugin.h>

namespace ssm::video {

/// Frame N begins at N / fps, wherever the stream began, and shows the sound around its middle.
class Visualizer : public Filter {
public:
    static HandlerInfo describe(std::string name, std::string summary, Factory<Filter> factory)
    {
        return {.name = std::move(name),
                .summary = std::move(summary),
                .options = {{"width", "of the picture, in pixels (960)"},
                            {"height", "of the picture, in pixels (540)"},
                            {"fps", "frames per second (30)"}},
                // Drawing takes too long for the thread that feeds the sound card.
                .protocols = {{.format = {.type = MediaType::audio}},
                              {.format = {.type = MediaType::video}, .blocking = true}},
                .filter = std::move(factory)};
    }

    Format accept(const Format& offered) override
    {
        return sample_format(offered) ? offered : Format{.type = MediaType::audio};
    }

    Format connect(const Format& input, const Format& /*wanted*/) override
    {
        const auto samples = sample_format(input);
        if (!samples || input.rate == 0 || input.channels == 0)
            throw Error(ErrorCode::unsupported, "it takes PCM, not " + to_string(input));
        samples_ = *samples;
        rate_ = input.rate;
        channels_ = input.channels;

        backdrop_.resize(Canvas::pixel_size * width_ * height_);
        Canvas canvas(backdrop_, width_, height_);
        canvas.fill({0, 0, width_, height_}, paper);
        window_ = lay_out(canvas);
        constexpr std::int64_t max_samples = 1 << 24;
        if (window_ * channels_ > max_samples) {
            throw Error(ErrorCode::unsupported, "a picture would show more than the limit of " +
                                                    std::to_string(max_samples) + " samples");
        }
        sound_.resize(window_ * channels_);
        running_ = false;
        return {.type = MediaType::video,
                .encoding = std::string(Canvas::encoding),
                .width = static_cast<std::uint32_t>(width_),
                .height = static_cast<std::uint32_t>(height_),
                .frame_rate = fps_};
    }

    void adjust(Protocol& offer) override { offer.buffer_size = backdrop_.size(); }
    void discard() override { running_ = false; }

    [[nodiscard]] Duration latency() const override
    {
        return (start_of(1) + frames_to_time(window_, rate_)) / 2;
    }

    std::size_t process(const Buffer& input, WritableBuffer& output) override
    {
        if (!running_)
            begin(input.time);
        const auto stride = static_cast<std::int64_t>(sample_size(samples_) * channels_);
        const std::int64_t used =
            std::min(std::ssize(input.data) / stride, first_ + window_ - position_);
        if (const std::int64_t unseen = std::max<std::int64_t>(first_ - position_, 0);
            unseen < used) {
            store(input.data.subspan(unseen * stride, (used - unseen) * stride),
                  position_ + unseen - first_);
        }
        position_ += used;
        if (position_ == first_ + window_)
            emit(output);
        return used * stride;
    }

    void drain(WritableBuffer& output) override
    {
        running_ = running_ && time_to_frames(start_, rate_) < position_;
        if (!running_)
            return;
        emit(output);
        output.duration = std::min(output.duration, frames_to_time(position_, rate_) - output.time);
    }

protected:
    static constexpr Colour paper{13, 17, 26};
    static constexpr Colour faint_rule{27, 34, 48};
    static constexpr Colour strong_rule{48, 59, 79};
    static constexpr Colour lettering{132, 146, 170};

    explicit Visualizer(const HandlerArgs& args)
        : width_(args.options.integer("width", 16, 8192).value_or(960)),
          height_(args.options.integer("height", 16, 8192).value_or(540)),
          fps_(frame_rate_option(args.options).value_or(Ratio{30, 1}))
    {
        if (!args.address.empty())
            throw Error(ErrorCode::invalid_argument, "it takes no address");
    }

    /// Draws what never changes, and returns how many frames of sound a picture needs.
    virtual std::int64_t lay_out(Canvas& backdrop) = 0;
    /// `sound` is interleaved, and silent where the stream has nothing.
    virtual void draw(std::span<const float> sound, Canvas& canvas) = 0;
    /// The next picture does not follow on from the last.
    virtual void forget() {}

    [[nodiscard]] std::uint32_t rate() const noexcept { return rate_; }
    [[nodiscard]] std::uint32_t channels() const noexcept { return channels_; }
    [[nodiscard]] double fps() const noexcept { return per_second(fps_); }
    /// The size of a dot of the lettering; 0 if the picture has no room for any.
    [[nodiscard]] int scale() const noexcept
    {
        return width_ < 320 || height_ < 160 ? 0
                                             : std::max(std::min(width_ / 640, height_ / 360), 1);
    }

private:
    [[nodiscard]] Duration start_of(std::int64_t frame) const
    {
        return frames_to_time(frame * fps_.denominator, fps_.numerator);
    }

    [[nodiscard]] std::int64_t first_to_show() const
    {
        return time_to_frames((start_ + start_of(frame_ + 1)) / 2, rate_) - window_ / 2;
    }

    void begin(Duration time)
    {
        position_ = time_to_frames(time, rate_);
        frame_ = static_cast<std::int64_t>(std::floor(to_seconds(time) * fps()));
        if (time_to_frames(start_of(frame_ + 1), rate_) <= position_)
            ++frame_;
        start_ = time;
        first_ = std::max(first_to_show(), position_ - window_);
        std::fill(sound_.begin(), sound_.end(), 0.0F);
        forget();
        running_ = true;
    }

    void store(std::span<const std::byte> data, std::int64_t offset)
    {
        const auto room = std::span(sound_).subspan(offset * channels_);
        const std::size_t count =
            convert_samples(samples_, data, SampleFormat::f32, std::as_writable_bytes(room));
        for (float& sample : room.first(count))
            sample = std::isnan(sample) ? 0 : std::clamp(sample, -4.0F, 4.0F);
    }

    void emit(WritableBuffer& output)
    {
        std::copy(backdrop_.begin(), backdrop_.end(), output.memory.begin());
        Canvas canvas(output.memory, width_, height_);
        draw(sound_, canvas);
        output.size = backdrop_.size();
        output.time = start_;
        start_ = start_of(++frame_);
        output.duration = start_ - output.time;

        const std::int64_t step = std::max<std::int64_t>(first_to_show() - first_, 0);
        first_ += step;
        const auto kept =
            std::shift_left(sound_.begin(), sound_.end(), std::min(step, window_) * channels_);
        std::fill(kept, sound_.end(), 0.0F);
    }

    int width_;
    int height_;
    Ratio fps_;
    std::vector<std::byte> backdrop_;

    SampleFormat samples_{};
    std::uint32_t rate_ = 1;
    std::uint32_t channels_ = 1;
    /// `window_` frames of sound from number `first_` on; those before `position_` have come.
    std::vector<float> sound_;
    std::int64_t window_ = 0;
    std::int64_t first_ = 0;
    std::int64_t position_ = 0;

    bool running_ = false;
    std::int64_t frame_ = 0;
    Duration start_{};
};

} // namespace ssm::video
