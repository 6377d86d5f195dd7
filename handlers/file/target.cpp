// SPDX-License-Identifier: MIT
#include "common/pcm_options.h"
#include "encoder.h"
#include "ends.h"
#include "pcm_writer.h"

#include <fmt/format.h>

namespace ssm::file {
namespace {

using namespace std::chrono_literals;

/// Nothing tells when a FIFO gains a reader.
constexpr auto reader_poll = 20ms;
/// How long a pipe may stall once the stream is being stopped or closed.
constexpr auto last_wait = 250ms;

const Container& choose_container(const HandlerArgs& args, Output::Kind kind)
{
    const auto named = args.options.text("container");
    const std::string extension = extension_of(args.address);
    const Container* container = find_container(named.value_or(extension));
    if (container == nullptr && named)
        throw Error(ErrorCode::invalid_argument,
                    fmt::format("container={}: expected one of {}", *named, container_names()));
    if (container == nullptr && kind == Output::Kind::file)
        throw Error(ErrorCode::unsupported,
                    fmt::format("{}; end the name with, or set container= to, one of {}; "
                                "films go to mkv, mp4 or y4m, and MIDI to mid",
                                extension.empty() ? "it has no extension"
                                                  : "the extension ." + extension + " is unknown",
                                container_names()));
    if (container == nullptr)
        container = find_container("wav");
    if (kind == Output::Kind::pipe && !container->streams)
        throw Error(ErrorCode::invalid_argument,
                    fmt::format("{} cannot go to a pipe; use wav, raw, flac, ogg, opus or mp3",
                                container->name));
    return *container;
}

class FileTarget final : public Target {
public:
    explicit FileTarget(const HandlerArgs& args)
        : context_(args.context), path_(args.address), overwrite_(args.overwrite),
          container_(choose_container(args, Output::inspect(path_, overwrite_))),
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
            return format_;
        const Format wanted = wanted_for(offered);
        Format stored = container_.nearest(wanted);
        // It is asked again after the conversion, when the loss no longer shows.
        if (stored.channels < wanted.channels || stored.rate < wanted.rate)
            loss_ = fmt::format("{} cannot hold {} channels at {} Hz; writing {} at {} Hz",
                                container_.name, wanted.channels, wanted.rate, stored.channels,
                                stored.rate);
        // Dropping bits that carry nothing is the writer's job, and needs no conversion.
        const bool only_repacked = sample_format(offered) && stored.rate == offered.rate &&
                                   stored.channels == offered.channels &&
                                   sample_format(stored) == significant_samples(offered);
        return only_repacked ? offered : stored;
    }

    void configure(const Protocol& agreed) override
    {
        if (stage_ == Stage::empty)
            release();
        format_ = agreed.format;
    }

    void prepare() override
    {
        interrupt_.clear();
        if (stage_ != Stage::empty || writer_)
            return;
        output_ = std::make_unique<Output>(path_, overwrite_);
        try {
            writer_ = make_writer();
        } catch (...) {
            release();
            throw;
        }
        if (!loss_.empty())
            context_.warn(std::exchange(loss_, {}));
    }

    ConsumeResult consume(const Buffer& buffer) override
    {
        if (!writer_)
            throw Error(ErrorCode::invalid_state,
                        "the file is closed; associate a new target to write more");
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

    [[nodiscard]] Format wanted_for(const Format& offered) const
    {
        const auto choose = [](std::uint32_t asked, std::uint32_t given, std::uint32_t otherwise) {
            return asked != 0 ? asked : given != 0 ? given : otherwise;
        };
        return pcm_format(sample_format(asked_).value_or(significant_samples(offered)),
                          choose(asked_.rate, offered.rate, 48000),
                          choose(asked_.channels, offered.channels, 2));
    }

    [[nodiscard]] std::unique_ptr<Writer> make_writer() const
    {
        const SampleFormat stored =
            parse_sample_format(container_.nearest(wanted_for(format_)).encoding);
        const auto pcm = [&](PcmWriter::Header header) {
            return std::make_unique<PcmWriter>(*output_, header, format_, stored);
        };
        switch (container_.format) {
        case SF_FORMAT_RAW:
            return pcm(PcmWriter::Header::none);
        case SF_FORMAT_WAV:
            return pcm(PcmWriter::Header::wav);
        case SF_FORMAT_RF64:
            return pcm(PcmWriter::Header::rf64);
        default:
            return std::make_unique<Encoder>(*output_, container_, format_, stored);
        }
    }

    void write(std::span<const std::byte> samples)
    {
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
                interrupt_.wait(output_->fd(), POLLOUT, reader_poll.count());
            else if (output_->fd() < 0 || !is_ready(output_->fd(), POLLOUT, last_wait.count()))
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

    Stage stage_ = Stage::empty;
    std::unique_ptr<Output> output_;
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
