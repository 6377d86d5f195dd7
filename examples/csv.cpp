// SPDX-License-Identifier: MIT
// A handler plugin that writes a file, with a line for each frame: ssmctl stream a.wav --to a.csv
// csv.types, beside it, has it chosen for that extension.
#include <ssm/output_file.h>
#include <ssm/plugin.h>

#include <cstring>

namespace {

class Csv final : public ssm::Target {
public:
    explicit Csv(const ssm::HandlerArgs& args) : path_(args.address), overwrite_(args.overwrite)
    {
        if (ssm::OutputFile::inspect(path_, overwrite_) == ssm::OutputFile::Kind::pipe)
            throw ssm::Error(ssm::ErrorCode::unsupported, "it is a pipe; name a file");
    }

    void configure(const ssm::Protocol& agreed) override { channels_ = agreed.format.channels; }

    void prepare() override
    {
        if (!file_)
            file_ = std::make_unique<ssm::OutputFile>(path_, overwrite_);
    }

    ssm::ConsumeResult consume(const ssm::Buffer& buffer) override
    {
        lines_.clear();
        for (std::size_t i = 0; i < buffer.data.size() / sizeof(std::int16_t); ++i) {
            std::int16_t sample = 0;
            std::memcpy(&sample, &buffer.data[i * sizeof sample], sizeof sample);
            lines_ += std::to_string(sample) + ((i + 1) % channels_ == 0 ? '\n' : ',');
        }
        file_->write(file_->size(), std::as_bytes(std::span(lines_)));
        file_->keep();
        return ssm::ConsumeResult::done;
    }

    void finish() override
    {
        file_->keep();
        file_->close();
    }

private:
    std::string path_;
    bool overwrite_;
    std::uint32_t channels_ = 1;
    std::unique_ptr<ssm::OutputFile> file_;
    std::string lines_;
};

ssm::HandlerInfo describe()
{
    return {.name = "csv",
            .summary = "Writes samples as comma-separated values",
            .protocols = {{.format = {ssm::MediaType::audio, "s16"}, .blocking = true}},
            .target = ssm::make<Csv>};
}

} // namespace

SSM_PLUGIN(describe);
