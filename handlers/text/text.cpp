// SPDX-License-Identifier: MIT
#include "printable.h"

#include <ssm/descriptor.h>
#include <ssm/output_file.h>
#include <ssm/plugin.h>

#include <climits>

#include <unistd.h>

namespace ssm::text {
namespace {

using namespace std::chrono_literals;

class Printer final : public Target {
public:
    explicit Printer(const HandlerArgs& args)
        : context_(args.context),
          path_(args.address == "-" || args.address == "/dev/stdout" ? "" : args.address),
          overwrite_(args.overwrite), paced_(args.options.flag("paced").value_or(true))
    {
        if (!path_.empty())
            OutputFile::inspect(path_, overwrite_);
    }

    Format accept(const Format& offered) override
    {
        const bool plain = offered.type == MediaType::text && !offered.compressed;
        return {.type = MediaType::text, .encoding = plain ? "utf8" : ""};
    }

    void adjust(Protocol& offer) override { offer.paced = offer.can_follow = paced_; }

    void prepare() override
    {
        if (!path_.empty() && !output_)
            output_ = std::make_unique<OutputFile>(path_, overwrite_);
    }

    void service() override { send(); }

    ConsumeResult consume(const Buffer& buffer) override
    {
        if (!send())
            return ConsumeResult::wait;
        // The caption takes the place of a progress line.
        if (is_on_terminal_)
            unsent_ = "\r\033[K";
        append_printable({reinterpret_cast<const char*>(buffer.data.data()), buffer.data.size()},
                         unsent_);
        send();
        return ConsumeResult::done;
    }

    void finish() override
    {
        if (output_)
            output_->keep();
    }

    bool draining() override { return !send(); }

    void close() override
    {
        if (output_)
            output_->close();
    }

private:
    /// Whether all has gone. If not, the handler is woken when there may be room.
    bool send() { return output_ ? send_to_path() : send_to_standard_output(); }

    bool send_to_path()
    {
        if (!unsent_.empty()) {
            output_->write(output_->size(), std::as_bytes(std::span(unsent_)));
            output_->keep();
            unsent_.clear();
        }
        if (output_->drain())
            return true;
        if (output_->fd() < 0)
            context_.wake_at(context_.now() + 100ms);
        else
            context_.watch(output_->fd(), Readiness::writable);
        return false;
    }

    // It is shared, with a terminal or with standard error, so its mode and position are left
    // alone.
    bool send_to_standard_output()
    {
        while (!unsent_.empty() && is_ready(STDOUT_FILENO, Readiness::writable)) {
            const std::size_t size = std::min<std::size_t>(unsent_.size(), PIPE_BUF);
            const ssize_t count = TEMP_FAILURE_RETRY(write(STDOUT_FILENO, unsent_.data(), size));
            if (count < 0 && errno == EAGAIN)
                break;
            unsent_.erase(0, checked(count, "cannot write"));
        }
        // A descriptor can be watched by only one handler, and several may print.
        if (!unsent_.empty())
            context_.wake_at(context_.now() + 20ms);
        return unsent_.empty();
    }

    Context& context_;
    /// Empty for standard output.
    std::string path_;
    bool overwrite_;
    bool paced_;
    bool is_on_terminal_ = path_.empty() && isatty(STDOUT_FILENO) != 0;
    std::unique_ptr<OutputFile> output_;
    std::string unsent_;
};

HandlerInfo describe()
{
    return {.name = "text",
            .summary = "Prints captions on time: text: or text:PATH",
            .options = {{"paced", "false prints them as fast as they come (true)"}},
            .protocols = {{.format = {.type = MediaType::text},
                           .can_follow = true,
                           .paced = true,
                           .blocking = true,
                           .tolerance = 100ms}},
            .target = make<Printer>};
}

} // namespace
} // namespace ssm::text

SSM_PLUGIN(ssm::text::describe);
