// SPDX-License-Identifier: MIT
#pragma once

#include "containers.h"
#include "sound.h"
#include "writer.h"

#include <ssm/output_file.h>

#include <exception>

namespace ssm::file {

/// Writes through libsndfile.
class Encoder final : public Writer {
public:
    /// Takes samples in `format` and stores them as `stored`.
    Encoder(OutputFile& output, const Container& container, const Format& format,
            SampleFormat stored);

    void write(std::span<const std::byte> samples) override;
    void update_header() override;
    void finish() override;

private:
    void describe(const Format& format);
    void add_chunk(std::string_view id, std::string body);
    sf_count_t write_bytes(std::span<const std::byte> bytes) noexcept;
    sf_count_t seek_bytes(sf_count_t offset, int whence) noexcept;
    void rethrow();

    OutputFile& output_;
    const Container& container_;
    SampleFormat given_;
    SampleFormat passed_; ///< The one of libsndfile's four types that holds `stored`.
    std::size_t channels_;
    std::vector<std::byte> block_;
    std::int64_t offset_ = 0;
    /// Tags that libsndfile cannot write, which go in at its offset `tags_offset_`.
    std::string tags_;
    std::int64_t tags_offset_ = 0;
    /// How far they have moved what follows.
    std::int64_t shift_ = 0;
    bool started_ = false;
    bool full_ = false;
    std::exception_ptr failure_; ///< An exception must not pass through libsndfile.
    Sound sound_;
};

} // namespace ssm::file
