// SPDX-License-Identifier: MIT
// The decode handler: a filter that turns packets into PCM, frames or captions.
#include "common/ffmpeg.h"
#include "decoder.h"

#include <ssm/plugin.h>

#include <utility>

namespace ssm::ffmpeg {
namespace {

class Decode final : public Filter {
public:
    explicit Decode(const HandlerArgs& args)
        : context_(args.context), damage_(args.context),
          threads_(args.options.integer("threads", 1, 64).value_or(0))
    {
        silence_log();
        if (!args.address.empty())
            throw Error(ErrorCode::invalid_argument, "it takes no address");
    }

    Format accept(const Format& offered) override { return offered; }

    Format connect(const Format& input, const Format& /*wanted*/) override
    {
        decoder_ = !input.compressed ? make_copier(input)
                   : input.type == MediaType::video
                       ? make_video_decoder(input, context_, damage_, threads_)
                   : input.type == MediaType::audio ? make_audio_decoder(input, damage_)
                                                    : make_text_decoder(input, damage_);
        taken_ = finishing_ = false;
        return decoder_->format();
    }

    void adjust(Protocol& offer) override { decoder_->adjust(offer); }
    [[nodiscard]] Duration latency() const override { return decoder_->latency(); }

    // A packet counts as used only when all that it yields has been given.
    std::size_t process(const Buffer& input, WritableBuffer& output) override
    {
        if (!std::exchange(taken_, true) && !input.data.empty())
            decoder_->take(input);
        taken_ = decoder_->give(output);
        return taken_ ? 0 : input.data.size();
    }

    void drain(WritableBuffer& output) override
    {
        if (!std::exchange(finishing_, true))
            decoder_->finish();
        if (!decoder_->give(output))
            discard();
    }

    void discard() override
    {
        taken_ = finishing_ = false;
        if (decoder_)
            decoder_->reset();
    }

private:
    Context& context_;
    Damage damage_;
    int threads_;
    std::unique_ptr<Decoder> decoder_;
    bool taken_ = false;
    bool finishing_ = false;
};

HandlerInfo describe()
{
    return {.name = "decode",
            .summary = "Turns compressed audio, video and captions into raw ones",
            .options = {{"threads", "how many decode video (as many as there are cores)"}},
            .protocols = {{.blocking = true}},
            .filter = make<Decode>};
}

} // namespace
} // namespace ssm::ffmpeg

SSM_PLUGIN(ssm::ffmpeg::describe);
