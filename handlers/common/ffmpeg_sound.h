// SPDX-License-Identifier: MIT
// Bringing audio frames, whatever they hold, to the one form that was agreed.
#pragma once

#include "ffmpeg.h"

extern "C" {
#include <libavutil/opt.h>
#include <libswresample/swresample.h>
}

namespace ssm::ffmpeg {

class Resampler {
public:
    /// `layout` must not be a custom one.
    Resampler(AVSampleFormat samples, int rate, const AVChannelLayout& layout) noexcept
        : samples_(samples), rate_(rate), layout_(layout)
    {
    }

    /// The result is `input` itself, or is valid until the next call.
    const AVFrame& convert(const AVFrame& input)
    {
        // The first positions are those that were agreed, whatever a container calls them.
        const std::uint64_t mask =
            input.ch_layout.order == AV_CHANNEL_ORDER_NATIVE ? input.ch_layout.u.mask : 0;
        if (first_mask_ == 0 && input.ch_layout.nb_channels == layout_.nb_channels)
            first_mask_ = mask;
        const Form form{input.format, input.sample_rate, input.ch_layout.nb_channels,
                        mask != first_mask_ ? mask : 0};
        if (form == Form{samples_, rate_, layout_.nb_channels, 0})
            return input;
        if (!context_ || form != form_)
            open(input, form.channels != layout_.nb_channels || form.other_mask != 0);
        form_ = form;
        return run(const_cast<const std::uint8_t**>(input.extended_data), input.nb_samples);
    }

    /// What a change of rate has held back, or null.
    const AVFrame* drain()
    {
        const AVFrame* const tail = context_ ? &run(nullptr, 0) : nullptr;
        reset();
        return tail;
    }

    void reset() noexcept { context_.reset(); }

private:
    struct Form {
        int samples = 0;
        int rate = 0;
        int channels = 0;
        std::uint64_t other_mask = 0;

        bool operator==(const Form&) const = default;
    };

    [[nodiscard]] bool is_coarse() const noexcept { return av_get_bytes_per_sample(samples_) <= 2; }

    void open(const AVFrame& input, bool mixes)
    {
        AVChannelLayout from = layout_;
        if (mixes) {
            from = input.ch_layout;
            if (from.order != AV_CHANNEL_ORDER_NATIVE) {
                from = {};
                av_channel_layout_default(&from, input.ch_layout.nb_channels);
            }
        }
        SwrContext* made = nullptr;
        check(swr_alloc_set_opts2(&made, &layout_, samples_, rate_, &from,
                                  static_cast<AVSampleFormat>(input.format), input.sample_rate, 0,
                                  nullptr),
              "cannot convert the sound");
        Owned<SwrContext, swr_free> context(made);
        if (mixes || input.sample_rate != rate_)
            check(av_opt_set(made, "dither_method", is_coarse() ? "triangular" : "0", 0), "dither");
        check(swr_init(made), "cannot convert the sound", ErrorCode::unsupported);
        context_ = std::move(context);
    }

    const AVFrame& run(const std::uint8_t** planes, int frames)
    {
        if (const int most = swr_get_out_samples(context_.get(), frames); most > capacity_) {
            av_frame_unref(output_.get());
            output_->format = samples_;
            output_->ch_layout = layout_;
            output_->nb_samples = most;
            capacity_ = 0;
            check(av_frame_get_buffer(output_.get(), 0), "cannot allocate a frame");
            capacity_ = most;
        }
        output_->nb_samples =
            check(swr_convert(context_.get(), output_->extended_data, capacity_, planes, frames),
                  "cannot convert the sound");
        return *output_;
    }

    AVSampleFormat samples_;
    int rate_;
    AVChannelLayout layout_;
    std::uint64_t first_mask_ = 0;
    Form form_;
    Owned<SwrContext, swr_free> context_;
    FramePtr output_ = make_frame();
    int capacity_ = 0;
};

} // namespace ssm::ffmpeg
