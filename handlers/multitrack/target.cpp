// SPDX-License-Identifier: MIT
#include "ends.h"
#include "muxer.h"

namespace ssm::ffmpeg {
namespace {

const Container& choose_container(const HandlerArgs& args)
{
    const auto named = args.options.text("container");
    const std::string extension =
        std::filesystem::path(args.address).extension().string().erase(0, 1);
    if (const Container* container = find_container(named.value_or(extension)))
        return *container;
    if (named)
        throw Error(ErrorCode::invalid_argument,
                    fmt::format("container={}: expected one of {}", *named, container_names()));
    if (OutputFile::inspect(args.address, args.overwrite) != OutputFile::Kind::file)
        return *find_container("mkv");
    throw Error(ErrorCode::unsupported,
                "end the name with, or set container= to, one of " + container_names());
}

std::string codec_of_encoder(const std::string& name)
{
    return avcodec_get_name(find_encoder(name)->id);
}

/// One track of a file.
class MultitrackTarget final : public Target {
public:
    explicit MultitrackTarget(const HandlerArgs& args)
        : context_(args.context), container_(choose_container(args)),
          codecs_(asked_codecs(args.options))
    {
        silence_log();
        for (const auto& [type, name] : codecs_) {
            if (!container_.has_tracks_of(type) || !container_.holds(codec_of_encoder(name)))
                throw Error(ErrorCode::invalid_argument,
                            fmt::format("codec={}: {} cannot hold that", name, container_.name));
        }
        muxer_ = Muxer::join(args.address, container_, args.overwrite);
        key_ = muxer_->new_key();
        for (const auto& [type, name] : codecs_)
            muxer_->expect(type, name);
    }

    ~MultitrackTarget() override
    {
        try {
            close();
        } catch (...) { // Whoever wants to know calls close().
        }
    }

    Format accept(const Format& offered) override
    {
        if (const auto fixed = muxer_->fixed_format(key_))
            return *fixed;
        if (!container_.has_tracks_of(offered.type))
            throw Error(ErrorCode::unsupported,
                        fmt::format("{} holds no {}", container_.name, to_string(offered.type)));
        const auto asked = codecs_.find(offered.type);
        if (offered.compressed &&
            (asked != codecs_.end() ? offered.encoding == codec_of_encoder(asked->second)
                                    : passes_through(offered)))
            return offered;
        if (offered.compressed && find_decoder(codec_id(offered.encoding)) == nullptr)
            throw Error(ErrorCode::unsupported,
                        fmt::format("{} cannot hold {}, and there is no decoder for it",
                                    container_.name, to_string(offered)));
        return {.type = offered.type,
                .encoding =
                    asked != codecs_.end() ? asked->second : container_.usual_codec(offered),
                .compressed = true};
    }

    void configure(const Protocol& agreed) override { muxer_->describe(key_, agreed); }

    void prepare() override { muxer_->open(key_); }

    ConsumeResult consume(const Buffer& buffer) override
    {
        if (!std::exchange(written_, true))
            muxer_->write(key_, buffer);
        written_ = draining();
        return written_ ? ConsumeResult::wait : ConsumeResult::done;
    }

    void flush() override { muxer_->suspend(key_); }
    void finish() override { muxer_->end(key_); }

    bool draining() override
    {
        if (send(brief_patience))
            return false;
        context_.wake();
        return true;
    }

    void discard() override
    {
        written_ = false;
        flush();
    }

    void close() override
    {
        if (std::exchange(closed_, true))
            return;
        // A reader that had stalled before is not waited for.
        const bool flowing = send(brief_patience);
        muxer_->leave(key_);
        if (send(flowing ? closing_patience : brief_patience))
            return;
        if (flowing)
            throw Error(ErrorCode::io, unsent_end);
        context_.warn(unsent_end);
    }

private:
    bool send(std::chrono::milliseconds patience)
    {
        const bool sent = muxer_->send(patience);
        for (std::string& warning : muxer_->take_warnings())
            context_.warn(std::move(warning));
        return sent;
    }

    /// Raw video that was read from a container is no more compressed than any other.
    [[nodiscard]] bool passes_through(const Format& offered) const
    {
        return offered.encoding != "rawvideo" && container_.holds(offered.encoding);
    }

    Context& context_;
    const Container& container_;
    std::map<MediaType, std::string> codecs_;
    std::shared_ptr<Muxer> muxer_;
    Muxer::Key key_ = 0;
    bool written_ = false; ///< The buffer on offer is already in a pipe's queue.
    bool closed_ = false;
};

} // namespace

std::unique_ptr<Target> make_target(const HandlerArgs& args)
{
    return std::make_unique<MultitrackTarget>(args);
}

} // namespace ssm::ffmpeg
