// SPDX-License-Identifier: MIT
#include "image_file.h"

#include "common/regular_file.h"
#include "common/sample_bits.h"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <utility>

namespace ssm::cdda {
namespace {

class RawSectors final : public Medium {
public:
    RawSectors(const std::filesystem::path& path, std::endian order) : file_(path), order_(order) {}

    std::size_t read(std::int64_t frame, std::span<std::byte> samples) override
    {
        std::size_t size = file_.read(frame * bytes_per_frame, samples);
        size -= size % bytes_per_frame;
        for (std::size_t at = 0; order_ != std::endian::native && at < size; at += 2)
            std::swap(samples[at], samples[at + 1]);
        return size;
    }

private:
    RegularFile file_;
    std::endian order_;
};

class SoundFile final : public Medium {
public:
    SoundFile(const std::filesystem::path& path, Format format, std::int64_t frames,
              std::shared_ptr<SharedReader> shared)
        : path_(std::filesystem::absolute(path)), format_(std::move(format)), frames_(frames),
          shared_(std::move(shared))
    {
    }

    std::size_t read(std::int64_t frame, std::span<std::byte> samples) override
    {
        SoundReader& reader = shared_->reader;
        if (std::exchange(shared_->medium, nullptr) != this || shared_->frame != frame) {
            reader.open(path_, format_);
            if (frame != 0)
                reader.seek(frame);
        }
        const std::size_t size = reader.read(samples);
        shared_->medium = this;
        shared_->frame = frame + static_cast<std::int64_t>(size / frame_size(format_));
        if (shared_->frame == frames_)
            finish();
        else if (size < samples.size())
            shared_->held_warning.clear();
        return size;
    }

private:
    void finish()
    {
        shared_->medium = nullptr;
        if (const std::int64_t more = shared_->reader.count_frames(); more != 0)
            shared_->context.warn(
                fmt::format("{} is {} frames longer than it states; those are not played",
                            cited(path_.filename().native()), more));
        if (!shared_->held_warning.empty())
            shared_->context.warn(std::exchange(shared_->held_warning, {}));
    }

    std::filesystem::path path_;
    Format format_;
    std::int64_t frames_;
    std::shared_ptr<SharedReader> shared_;
};

bool is_among(std::string_view word, std::initializer_list<std::string_view> words)
{
    return std::find(words.begin(), words.end(), word) != words.end();
}

/// Containers store samples of one precision in several ways, which one sheet may mix.
Format played_as(const Format& given)
{
    const SampleFormat samples = parse_sample_format(given.encoding);
    const std::uint32_t bits = significant_bits(samples, given.precision);
    using enum SampleFormat;
    Format format = pcm_format(is_real(samples) || bits <= 8 ? f32
                               : bits <= 16                  ? s16
                                                             : s32,
                               given.rate, given.channels);
    format.precision = !is_real(samples) && bits > 16 && bits <= 24 ? 24 : 0;
    format.layout = given.layout;
    format.tags = given.tags;
    return format;
}

/// The next file begins where this one ends, so a length that may be a little off will not do.
std::int64_t frames_of(SoundReader& reader)
{
    const Format own = reader.own_format();
    const auto stated = reader.duration();
    if (stated > std::chrono::minutes(max_minutes))
        throw Error(ErrorCode::unsupported, fmt::format("it is over {} minutes", max_minutes));
    const bool is_exact = !own.compressed || is_among(own.encoding, {"ape", "tta", "wavpack"});
    return stated && is_exact ? time_to_frames(*stated, reader.format().rate)
                              : reader.count_frames();
}

bool holds_raw_sectors(std::string_view signature, std::string_view extension,
                       SheetFile::Kind declared)
{
    if (is_among(signature, {"RIFF", "RF64", "FORM", "fLaC", "OggS", "MAC ", "wvpk"}) ||
        is_among(extension, {".FLAC", ".MP3", ".M4A"}))
        return false;
    return declared != SheetFile::Kind::sound || is_among(extension, {".BIN", ".IMG", ".ISO"});
}

} // namespace

SharedReader::SharedReader(Context& owner)
    : context(owner), reader([this](std::string text) {
          if (text.find(": it is truncated") != text.npos)
              held_warning = std::move(text);
          else
              context.warn(std::move(text));
      })
{
    for (const char* handler : {"cdda", "playlist"})
        reader.refuse(handler, "a sheet cannot play another sheet or a playlist");
}

ImageFile open_image_file(const std::filesystem::path& path, SheetFile::Kind declared,
                          const std::shared_ptr<SharedReader>& shared)
{
    const RegularFile file(path);
    if (file.size() == 0)
        throw Error(ErrorCode::io, "it is empty (0 bytes)");
    if (holds_raw_sectors(file.head(4), upper_case(path.extension().native()), declared)) {
        if (file.size() / bytes_per_sector > max_minutes * 60 * sectors_per_second)
            throw Error(ErrorCode::unsupported, fmt::format("it is over {} minutes", max_minutes));
        const bool big = declared == SheetFile::Kind::big_endian;
        return {std::make_unique<RawSectors>(path, big ? std::endian::big : std::endian::little),
                red_book_format(), file.size() / bytes_per_frame,
                file.size() % bytes_per_sector != 0};
    }
    shared->reader.open(path, {});
    Format format = played_as(shared->reader.format());
    if (!shared->layout)
        shared->layout = format.layout;
    else if (shared->layout->empty() || shared->layout->size() == format.channels)
        format.layout = *shared->layout;
    const std::int64_t frames = frames_of(shared->reader);
    return {std::make_unique<SoundFile>(path, format, frames, shared), format, frames};
}

} // namespace ssm::cdda
