// SPDX-License-Identifier: MIT
#include "ends.h"
#include "writer.h"

#include <ssm/output_file.h>

#include <thread>

namespace ssm::midi {
namespace {

using namespace std::chrono_literals;

/// The most of a recording that a crash can cost.
constexpr Duration save_interval = 5s;
constexpr Duration pipe_poll = 10ms;
constexpr Duration pipe_patience = 1s;

class FileTarget final : public Target {
public:
    explicit FileTarget(const HandlerArgs& args)
        : context_(args.context), path_(args.address), overwrite_(args.overwrite),
          writer_(args.options.integer("type", 0, 2).value_or(0),
                  args.options.integer("ppq", 1, 32767).value_or(960))
    {
        if (path_.empty())
            throw Error(ErrorCode::invalid_argument, "it needs the name of a file");
        OutputFile::inspect(path_, overwrite_);
    }

    Format accept(const Format& /*offered*/) override { return {.type = MediaType::midi}; }
    void adjust(Protocol& offer) override { offer.blocking = true; }

    void prepare() override
    {
        if (!output_)
            output_.emplace(path_, overwrite_);
        if (output_->is_pipe() && output_->size() != 0)
            throw Error(ErrorCode::invalid_state,
                        "the pipe has had its file, and cannot take more");
        shift_.reset();
    }

    void service() override
    {
        // The file goes on where it left off, wherever the stream now stands.
        if (!shift_)
            shift_ = length_ - context_.timeline().time;
        if (!save_at_ || output_->is_pipe())
            return;
        if (context_.now() >= *save_at_)
            save();
        else
            context_.wake_at(*save_at_);
    }

    ConsumeResult consume(const Buffer& buffer) override
    {
        const Duration time = buffer.time + shift_.value_or(0s);
        for (Data rest = data_of(buffer); !rest.empty();) {
            const Data message = first_message(rest);
            writer_.add(time, message);
            if (!save_at_)
                context_.wake_at(save_at_.emplace(context_.now() + save_interval));
            rest = rest.subspan(message.size());
        }
        length_ = std::max(length_, time + buffer.duration);
        return ConsumeResult::done;
    }

    void discard() override { writer_.let_go(length_); }

    void flush() override
    {
        // A pipe cannot go back to the lengths in front, so it gets the file only once.
        if (output_->is_pipe())
            save_at_ = context_.now();
        else
            save();
    }

    void finish() override { save(); }

    bool draining() override
    {
        if (output_->drain())
            return false;
        context_.wake_at(context_.now() + pipe_poll);
        return true;
    }

    void close() override
    {
        if (!output_)
            return;
        if (save_at_)
            save();
        for (Duration waited{}; output_->size() != 0 && !output_->drain(); waited += pipe_poll) {
            if (waited >= pipe_patience)
                throw Error(ErrorCode::timeout, "the pipe's reader did not take all of the file");
            std::this_thread::sleep_for(pipe_poll);
        }
        output_->close();
        output_.reset();
    }

private:
    void save()
    {
        save_at_.reset();
        // No note hangs in what is saved, but the stream may yet go on and end them itself.
        SongWriter ended = writer_;
        ended.let_go(length_);
        const std::vector<std::uint8_t> bytes = ended.file(length_);
        output_->write(0, std::as_bytes(std::span(bytes)));
        output_->resize(std::ssize(bytes));
        output_->keep();
    }

    Context& context_;
    std::string path_;
    bool overwrite_;
    SongWriter writer_;
    std::optional<OutputFile> output_;

    std::optional<Duration> shift_; ///< From the stream's time to the file's.
    Duration length_{};
    std::optional<TimePoint> save_at_; ///< Set while something is not saved.
};

} // namespace

std::unique_ptr<Target> make_file_target(const HandlerArgs& args)
{
    return std::make_unique<FileTarget>(args);
}

} // namespace ssm::midi
