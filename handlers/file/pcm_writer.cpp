// SPDX-License-Identifier: MIT
#include "pcm_writer.h"

#include "channels.h"
#include "common/sample_bits.h"
#include "tags.h"

namespace ssm::file {
namespace {

/// In a 32-bit length: "see ds64" in RF64, and "unknown" by custom in a pipe.
constexpr std::uint64_t no_length = 0xffff'ffff;

constexpr auto number = to_little_endian;

/// An empty one is left out.
std::string chunk(const char* id, const std::string& body)
{
    return body.empty() ? body : id + number(body.size(), 4) + body;
}

} // namespace

PcmWriter::PcmWriter(OutputFile& output, Header header, const Format& format, SampleFormat stored)
    : output_(output), header_(header), given_(sample_format(format).value_or(stored)),
      stored_(stored), rate_(format.rate), channels_(format.channels),
      mask_(mask_of(format.layout)), tag_chunks_(chunk("bext", make_bext(format.tags)) +
                                                 chunk("LIST", make_info_list(format.tags))),
      frame_size_(sample_size(stored) * channels_)
{
    if (header_ == Header::none)
        return;
    start_ = std::ssize(make_header(0, false));
    write_header(0, false);
}

/// Extensible only for the sake of a mask.
std::string PcmWriter::wave_format() const
{
    const std::uint32_t coding = is_real(stored_) ? 3 : 1;
    const std::size_t bits = 8 * sample_size(stored_);
    const std::string common = number(channels_, 2) + number(rate_, 4) +
                               number(rate_ * frame_size_, 4) + number(frame_size_, 2) +
                               number(bits, 2);
    if (mask_ == 0)
        return number(coding, 2) + common + number(0, is_real(stored_) ? 2 : 0);
    const std::string guid =
        number(coding, 4) + number(0x0010'0000, 4) + to_big_endian(0x8000'00aa'0038'9b71, 8);
    return number(0xfffe, 2) + common + number(22, 2) + number(bits, 2) + number(mask_, 4) + guid;
}

/// Its chunks are named by GUIDs, count their own headers, and are aligned to 8 bytes.
std::string PcmWriter::make_w64_header(std::uint64_t length) const
{
    const std::string riff =
        "riff" + to_big_endian(0x2e91'cf11, 4) + to_big_endian(0xa5d6'28db'04c1'0000, 8);
    const std::string guid =
        to_big_endian(0xf3ac'd311, 4) + to_big_endian(0x8cd1'00c0'4f8e'db8a, 8);
    std::string format = wave_format();
    format.resize((format.size() + 7) / 8 * 8);
    return riff + number(start_ + length, 8) + "wave" + guid + "fmt " + guid +
           number(24 + format.size(), 8) + format + "data" + guid + number(24 + length, 8);
}

std::string PcmWriter::make_header(std::uint64_t length, bool padded) const
{
    if (header_ == Header::w64)
        return make_w64_header(length);
    const std::uint64_t frames = length / frame_size_;
    const std::uint64_t riff_length = std::max<std::int64_t>(start_ - 8, 0) + length + padded;
    const bool is_rf64 = header_ == Header::rf64 || riff_length >= no_length;
    const auto short_length = [&](std::uint64_t value) {
        return number(is_rf64 || output_.is_pipe() ? no_length : value, 4);
    };

    // EBU Tech 3306: a JUNK chunk holds the place of ds64, so that the samples never move.
    std::string chunks;
    if (is_rf64)
        chunks = chunk("ds64", number(riff_length, 8) + number(length, 8) + number(frames, 8) +
                                   number(0, 4));
    else if (!output_.is_pipe())
        chunks = chunk("JUNK", std::string(28, '\0'));
    chunks += chunk("fmt ", wave_format());
    if (is_real(stored_) && !output_.is_pipe())
        chunks += chunk("fact", short_length(frames));
    return (is_rf64 ? "RF64" : "RIFF") + short_length(riff_length) + "WAVE" + chunks + tag_chunks_ +
           "data" + short_length(length);
}

void PcmWriter::write_header(std::uint64_t length, bool padded)
{
    const std::string bytes = make_header(length, padded);
    output_.write(0, std::as_bytes(std::span(bytes)));
}

void PcmWriter::write(std::span<const std::byte> samples)
{
    if (given_ != stored_) {
        converted_.resize(samples.size() / sample_size(given_) * sample_size(stored_));
        convert_samples(given_, samples, stored_, converted_);
        samples = converted_;
    }
    try {
        // FFmpeg reads a W64 that is shorter than it states, but not one that is longer.
        if (header_ == Header::w64)
            write_header(output_.size() - start_ + samples.size(), false);
        output_.write(output_.size(), samples);
    } catch (const Error&) {
        // Keep whole frames, and an even length: there is no room for padding.
        const std::int64_t unit = frame_size_ % 2 == 0 ? frame_size_ : 2 * frame_size_;
        output_.resize(output_.size() - (output_.size() - start_) % unit);
        throw;
    }
}

void PcmWriter::update_header()
{
    if (header_ != Header::none && !output_.is_pipe())
        write_header(output_.size() - start_, false);
}

void PcmWriter::finish()
{
    update_header();
    const std::int64_t length = output_.size() - start_;
    // Readers of W64 would play its padding.
    if (header_ == Header::none || header_ == Header::w64 || output_.is_pipe() || length % 2 == 0)
        return;
    const std::byte padding[1]{};
    output_.write(output_.size(), padding);
    write_header(length, true);
}

} // namespace ssm::file
