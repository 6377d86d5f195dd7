// SPDX-License-Identifier: MIT
#pragma once

#include "bytes.h"
#include "reader.h"

namespace ssm::file {

/// Reads samples that are stored as the stream carries them, straight into its buffers.
class PcmReader final : public Reader {
public:
    /// Without `length`, it reads to the end of the input.
    PcmReader(Bytes& input, Format format, std::int64_t start, std::optional<std::int64_t> length);

    [[nodiscard]] Format format() const override { return format_; }
    [[nodiscard]] std::optional<std::int64_t> frames() const override;
    [[nodiscard]] std::optional<int> pipe() const override;
    Result read(std::span<std::byte> out) override;
    std::int64_t seek(std::int64_t frame) override;

private:
    void check_end();

    Bytes& input_;
    Format format_;
    std::int64_t frame_size_;
    std::int64_t start_;
    std::optional<std::int64_t> length_;
    std::int64_t position_ = 0;
    std::vector<std::byte> partial_frame_;
};

} // namespace ssm::file
