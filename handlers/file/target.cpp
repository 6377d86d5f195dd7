// SPDX-License-Identifier: MIT
#include "channels.h"
#include "common/pcm_options.h"
#include "encoder.h"
#include "ends.h"
#include "pcm_writer.h"
#include "tags.h"

#include <ssm/descriptor.h>

#include <fmt/format.h>

namespace ssm::file {
namespace {

using namespace std::chrono_literals;

/// Nothing tells when a FIFO gains a reader.
constexpr auto reader_poll = 20ms;
/// How long a pipe may stall once the stream is being stopped or closed.
constexpr auto last_wait = 250ms;

const Container& choose_container(const HandlerArgs& args, OutputFile::Kind kind)
{
    const auto named = args.options.text("container");
    const std::string extension = extension_of(args.address);
    const Container* container = find_container(named.value_or(extension));
    if (container == nullptr && named)
        throw Error(ErrorCode::invalid_argument,
                    fmt::format("container={}: expected one of {}", *named, container_names()));
    if (container == nullptr && kind == OutputFile::Kind::file)
        throw Error(ErrorCode::unsupported,
                    fmt::format("{}; end the name with, or set container= to, one of {}; "
                                "films go to mkv, mp4 or y4m, and MIDI to mid",
                                extension.empty() ? "it has no extension"
                                                  : "the extension ." + extension + " is unknown",
                                container_names()));
    if (container == nullptr)
        container = find_container("wav");
    if (kind == OutputFile::Kind::pipe && !container->streams)
        throw Error(ErrorCode::invalid_argument,
                    fmt::format("{} cannot go to a pipe; use wav, raw, flac, ogg, opus or mp3",
                                container->name));
    return *container;
}

class FileTarget final : public Target {
public:
    explicit FileTarget(const HandlerArgs& args)
        : context_(args.context), path_(args.address), overwrite_(args.overwrite),
          container_(choose_container(args, OutputFile::inspect(path_, overwrite_))),
          asked_(pcm_options(args.options))
    {
        if (const Format nearest = container_.nearest(asked_); nearest != asked_)
            throw Error(ErrorCode::invalid_argument,
                        fmt::format("{} cannot hold {}; the nearest is {}", container_.name,
                                    to_string(asked_), to_string(nearest)));
    }

    ~FileTarget() override
    {
        try {
            close();
        } catch (...) { // Whoever wants to know calls close().
        }
    }

    Format accept(const Format& offered) override
    {
        if (stage_ != Stage::empty)
            return fixed_format(offered);
        const Format wanted = wanted_for(offered);
        Format stored = container_.nearest(wanted);
        // It is asked again after the conversion, when the loss no longer shows.
        if (stored.channels < wanted.channels || stored.rate < wanted.rate)
            loss_ = fmt::format("{} cannot hold {} channels at {} Hz; writing {} at {} Hz",
                                container_.name, wanted.channels, wanted.rate, stored.channels,
                                stored.rate);
        if (stored.channels == offered.channels)
            stored.layout = layout_for(offered);
        else if (container_.is_lossy())
            stored.layout = in_wav_order(vorbis_layout(stored.channels));
        // Dropping bits that carry nothing is the writer's job, and needs no conversion.
        const bool only_repacked = sample_format(offered) && stored.rate == offered.rate &&
                                   stored.channels == offered.channels &&
                                   stored.layout == offered.layout &&
                                   sample_format(stored) == significant_samples(offered);
        return only_repacked ? offered : stored;
    }

    void configure(const Protocol& agreed) override
    {
        if (stage_ != Stage::empty)
            return;
        release();
        format_ = agreed.format;
        start_ = {};
    }

    void prepare() override
    {
        interrupt_.clear();
        if (stage_ != Stage::empty || writer_)
            return;
        open();
        if (!loss_.empty())
            context_.warn(std::exchange(loss_, {}));
    }

    ConsumeResult consume(const Buffer& buffer) override
    {
        if (!writer_)
            throw Error(ErrorCode::invalid_state,
                        "the file is closed; associate a new target to write more");
        // BWF's time is that of the first frame, so the header is made anew if that is not at 0.
        if (stage_ == Stage::empty && buffer.time != start_ && time_reference(format_.tags)) {
            start_ = buffer.time;
            release();
            open();
        }
        or_salvage([&] {
            if (!queued_)
                write(buffer.data);
            queued_ = !output_->drain();
        });
        if (!queued_)
            return ConsumeResult::done;
        if (output_->fd() < 0)
            context_.wake_at(context_.now() + reader_poll);
        else
            context_.watch(output_->fd(), Readiness::writable);
        watched_ = output_->fd() >= 0;
        return ConsumeResult::wait;
    }

    void flush() override
    {
        if (stage_ == Stage::writing)
            or_salvage([&] { writer_->update_header(); });
    }

    void finish() override
    {
        if (!writer_)
            return;
        complete();
        if (drain())
            release();
    }

    /// The rest of a half-sent buffer stays queued, or the pipe would lose its frame alignment.
    void discard() override
    {
        queued_ = false;
        interrupt_.clear();
        flush();
    }

    void close() override
    {
        const bool owes_the_end = stage_ == Stage::finished;
        if (stage_ == Stage::writing)
            complete();
        interrupt_.raise();
        const bool drained = stage_ != Stage::finished || !output_ || drain();
        release();
        if (!drained && owes_the_end)
            throw Error(ErrorCode::timeout, "the pipe's reader did not take the end of the data");
    }

    void interrupt() noexcept override { interrupt_.raise(); }

private:
    enum class Stage { empty, writing, finished, failed };

    void open()
    {
        output_ = std::make_unique<OutputFile>(path_, overwrite_);
        try {
            writer_ = make_writer();
        } catch (...) {
            release();
            throw;
        }
    }

    /// Once it has begun. Channels without positions go on in their order.
    [[nodiscard]] Format fixed_format(const Format& offered) const
    {
        Format fixed = format_;
        if (offered.channels == fixed.channels && offered.layout.empty())
            fixed.layout.clear();
        return fixed;
    }

    /// What it takes for the layout of `offered`: the same, unless that has to be mixed anew.
    ChannelLayout layout_for(const Format& offered)
    {
        const ChannelLayout given = unless_plain(offered.layout);
        // AU cannot say, so readers take its channels for the usual ones.
        const ChannelLayout held = container_.format == SF_FORMAT_AU
                                       ? flac_layout(offered.channels)
                                       : container_.stored_layout(given, offered.channels);
        if (given.empty() || container_.format == SF_FORMAT_RAW || same_speakers(given, held) ||
            (held.empty() && unless_plain(in_wav_order(given)).empty()))
            return offered.layout;
        const bool mixes = container_.is_lossy() && !held.empty() &&
                           std::count(given.begin(), given.end(), ChannelPosition::unknown) == 0;
        loss_ = fmt::format("{} cannot hold the channel positions {}; {}", container_.name,
                            to_string(given),
                            mixes ? "mixing them to " + to_string(in_wav_order(held))
                                  : "the channels are written without them");
        return mixes ? in_wav_order(held) : offered.layout;
    }

    [[nodiscard]] Format wanted_for(const Format& offered) const
    {
        const auto choose = [](std::uint32_t asked, std::uint32_t given, std::uint32_t otherwise) {
            return asked != 0 ? asked : given != 0 ? given : otherwise;
        };
        return pcm_format(sample_format(asked_).value_or(significant_samples(offered)),
                          choose(asked_.rate, offered.rate, 48000),
                          choose(asked_.channels, offered.channels, 2));
    }

    [[nodiscard]] ChannelOrder order_for(const ChannelLayout& stored) const
    {
        const ChannelLayout& given = format_.layout;
        const std::size_t size = frame_size(format_) / format_.channels;
        if (same_speakers(given, stored))
            return {given, stored, size};
        // Others are ordered as if they fitted, so that a reader gives them back as they came.
        if (container_.is_lossy() && !stored.empty())
            return {in_wav_order(stored), stored, size};
        return {given, in_wav_order(given), size};
    }

    [[nodiscard]] std::unique_ptr<Writer> make_writer()
    {
        Format format = format_;
        if (const auto time = time_reference(format.tags))
            format.tags["time_reference"] =
                std::to_string(*time + time_to_frames(start_, format.rate));
        format.layout = container_.stored_layout(format_.layout, format.channels);
        order_ = order_for(format.layout);

        const SampleFormat stored =
            parse_sample_format(container_.nearest(wanted_for(format_)).encoding);
        const auto pcm = [&](PcmWriter::Header header) {
            return std::make_unique<PcmWriter>(*output_, header, format, stored);
        };
        switch (container_.format) {
        case SF_FORMAT_RAW:
            return pcm(PcmWriter::Header::none);
        case SF_FORMAT_WAV:
            return pcm(PcmWriter::Header::wav);
        case SF_FORMAT_RF64:
            return pcm(PcmWriter::Header::rf64);
        case SF_FORMAT_W64:
            return pcm(PcmWriter::Header::w64);
        default:
            return std::make_unique<Encoder>(*output_, container_, format, stored);
        }
    }

    void write(std::span<const std::byte> samples)
    {
        if (order_.changes()) {
            ordered_.assign(samples.begin(), samples.end());
            order_.apply(ordered_);
            samples = ordered_;
        }
        writer_->write(samples);
        // At most once a buffer, so a copy at full speed hardly notices.
        unstated_ += samples.size();
        if (stage_ == Stage::empty || unstated_ >= frame_size(format_) * format_.rate / 2) {
            writer_->update_header();
            unstated_ = 0;
        }
        if (stage_ == Stage::empty)
            output_->keep();
        stage_ = Stage::writing;
    }

    void complete()
    {
        or_salvage([&] {
            std::exchange(writer_, nullptr)->finish();
            output_->close();
            output_->keep();
        });
        stage_ = Stage::finished;
    }

    /// If `step` fails, closes the file with what it holds, unless that would cost an older one.
    template <typename Step>
    void or_salvage(Step step)
    {
        const std::int64_t size_before = output_->size();
        try {
            step();
        } catch (const Error&) {
            stage_ = Stage::failed;
            try {
                if (output_->size() > size_before && !output_->is_replacing())
                    output_->keep();
                if (writer_)
                    writer_->finish();
            } catch (const Error&) { // The first error is the cause.
            }
            release();
            throw;
        }
    }

    /// Waits for a pipe to take all that is queued; after an interrupt, only while it keeps up.
    bool drain()
    {
        for (bool drained = false;;) {
            or_salvage([&] { drained = output_->drain(); });
            if (drained)
                return true;
            if (!interrupt_.raised())
                interrupt_.wait(output_->fd(), Readiness::writable, reader_poll);
            else if (output_->fd() < 0 || !is_ready(output_->fd(), Readiness::writable, last_wait))
                return false;
        }
    }

    void release() noexcept
    {
        if (std::exchange(watched_, false))
            context_.unwatch(output_->fd());
        writer_.reset();
        output_.reset();
    }

    Context& context_;
    std::string path_;
    bool overwrite_;
    const Container& container_;
    Format asked_;
    Format format_;
    std::string loss_;
    Duration start_{}; ///< The time of the first frame.
    ChannelOrder order_;
    std::vector<std::byte> ordered_;

    Stage stage_ = Stage::empty;
    std::unique_ptr<OutputFile> output_;
    std::unique_ptr<Writer> writer_;
    std::size_t unstated_ = 0; ///< Bytes that the header does not tell of yet.
    bool queued_ = false;      ///< The buffer on offer is already in the pipe's queue.
    bool watched_ = false;
    Interrupt interrupt_;
};

} // namespace

std::unique_ptr<Target> make_target(const HandlerArgs& args)
{
    return std::make_unique<FileTarget>(args);
}

} // namespace ssm::file
