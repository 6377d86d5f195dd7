// SPDX-License-Identifier: MIT
#pragma once

#include "decoder.h"
#include "framing.h"

namespace ssm::file {

/// Decodes a stream run by run, with silence in place of what is damaged. On a pipe, it blocks.
class RunReader final : public Reader {
public:
    /// Throws unsupported if libsndfile refuses the first run.
    RunReader(std::unique_ptr<Framing> framing, bool from_pipe);

    [[nodiscard]] Format format() const override { return framing_->format; }
    [[nodiscard]] std::optional<std::int64_t> frames() const override { return framing_->frames; }
    [[nodiscard]] std::optional<std::int64_t> end() const override { return framing_->end; }
    [[nodiscard]] std::optional<int> pipe() const override { return {}; }
    Result read(std::span<std::byte> out) override;
    std::int64_t seek(std::int64_t frame) override;

private:
    void restart(std::int64_t position);
    void begin_run();
    void open_decoder();
    std::int64_t decode(std::span<std::byte> out);
    void note_end();

    std::unique_ptr<Framing> framing_;
    std::size_t frame_size_;
    std::unique_ptr<Decoder> decoder_;
    std::int64_t position_ = 0; ///< Of the next frame that is read.
    std::int64_t decoded_ = 0;  ///< Of the next frame that the decoder gives.
    std::int64_t blocks_ = 0;   ///< That the decoder has taken.
    bool first_run_ = true;     ///< Since the start or a seek.
    bool ended_ = false;
};

} // namespace ssm::file
