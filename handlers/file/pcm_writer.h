// SPDX-License-Identifier: MIT
#pragma once

#include "writer.h"

#include <ssm/format.h>
#include <ssm/output_file.h>

namespace ssm::file {

/// Writes WAV, RF64, W64 and raw PCM. libsndfile's WAV cannot pass 4 GiB or go to a pipe, and the
/// RF64 that it downgrades to WAV has an extensible header, which simple readers refuse. Its W64
/// has no channel mask.
class PcmWriter final : public Writer {
public:
    enum class Header { none, wav, rf64, w64 };

    /// Takes samples in `format` and stores them as `stored`. The layout is one that a mask gives.
    PcmWriter(OutputFile& output, Header header, const Format& format, SampleFormat stored);

    void write(std::span<const std::byte> samples) override;
    void update_header() override;
    void finish() override;

private:
    [[nodiscard]] std::string make_header(std::uint64_t length, bool padded) const;
    [[nodiscard]] std::string make_w64_header(std::uint64_t length) const;
    [[nodiscard]] std::string wave_format() const;
    void write_header(std::uint64_t length, bool padded);

    OutputFile& output_;
    Header header_;
    SampleFormat given_;
    SampleFormat stored_;
    std::uint32_t rate_;
    std::uint32_t channels_;
    std::uint32_t mask_;
    std::string tag_chunks_;
    std::int64_t frame_size_;
    std::int64_t start_ = 0;
    std::vector<std::byte> converted_;
};

} // namespace ssm::file
