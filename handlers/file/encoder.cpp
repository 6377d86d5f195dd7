// SPDX-License-Identifier: MIT
#include "encoder.h"

#include "channels.h"
#include "tags.h"

#include <fmt/format.h>

namespace ssm::file {
namespace {

/// libvorbis takes stack in proportion to the frames that it is given at once.
constexpr std::size_t frames_per_block = 4096;
constexpr std::int64_t max_aiff_size = 0xffff'ffff;

int encoding_of(const Container& container, SampleFormat stored)
{
    if (container.is_lossy())
        return 0;
    switch (stored) {
    case SampleFormat::u8:
        return SF_FORMAT_PCM_S8;
    case SampleFormat::s16:
        return SF_FORMAT_PCM_16;
    case SampleFormat::s32:
        return SF_FORMAT_PCM_32;
    case SampleFormat::f32:
        return SF_FORMAT_FLOAT;
    case SampleFormat::f64:
        return SF_FORMAT_DOUBLE;
    default:
        return SF_FORMAT_PCM_24;
    }
}

SampleFormat passed_as(SampleFormat stored)
{
    if (stored == SampleFormat::u8)
        return SampleFormat::s16;
    return stored == SampleFormat::s24 ? SampleFormat::s32 : stored;
}

/// libsndfile's header has room for about 50 KB, so the longest tags give way.
Tags fitting(Tags tags)
{
    constexpr std::size_t room = 32 << 10;
    while (make_id3(tags).size() > room) {
        tags.erase(std::max_element(tags.begin(), tags.end(), [](const auto& a, const auto& b) {
            return a.second.size() < b.second.size();
        }));
    }
    return tags;
}

sf_count_t write_samples(SNDFILE* sound, SampleFormat format, const void* samples, sf_count_t count)
{
    switch (format) {
    case SampleFormat::s16:
        return sndfile().write_short(sound, static_cast<const short*>(samples), count);
    case SampleFormat::s32:
        return sndfile().write_int(sound, static_cast<const int*>(samples), count);
    case SampleFormat::f32:
        return sndfile().write_float(sound, static_cast<const float*>(samples), count);
    default:
        return sndfile().write_double(sound, static_cast<const double*>(samples), count);
    }
}

} // namespace

Encoder::Encoder(OutputFile& output, const Container& container, const Format& format,
                 SampleFormat stored)
    : output_(output), container_(container), given_(sample_format(format).value_or(stored)),
      passed_(passed_as(stored)), channels_(format.channels),
      block_(frames_per_block * channels_ * sample_size(passed_))
{
    const SF_VIRTUAL_IO io{
        .get_filelen = [](void* self) -> sf_count_t {
            const auto& encoder = *static_cast<Encoder*>(self);
            return encoder.output_.size() - encoder.shift_;
        },
        .seek = [](sf_count_t offset, int whence,
                   void* self) { return static_cast<Encoder*>(self)->seek_bytes(offset, whence); },
        .read = [](void*, sf_count_t, void*) -> sf_count_t { return 0; },
        .write =
            [](const void* bytes, sf_count_t size, void* self) {
                return static_cast<Encoder*>(self)->write_bytes(
                    {static_cast<const std::byte*>(bytes), static_cast<std::size_t>(size)});
            },
        .tell = [](void* self) -> sf_count_t { return static_cast<Encoder*>(self)->offset_; }};
    SF_INFO info{};
    info.samplerate = static_cast<int>(format.rate);
    info.channels = static_cast<int>(format.channels);
    info.format = container.format | encoding_of(container, stored);
    std::string error;
    sound_ = open_sound(io, SFM_WRITE, info, this, error);
    rethrow();
    if (!sound_)
        throw Error(ErrorCode::unsupported, "libsndfile cannot write it: " + error);
    describe(format);
}

/// Before the first samples, which is when libsndfile writes the header for good.
void Encoder::describe(const Format& format)
{
    constexpr std::pair<const char*, int> strings[] = {
        {"title", SF_STR_TITLE},         {"artist", SF_STR_ARTIST},  {"album", SF_STR_ALBUM},
        {"date", SF_STR_DATE},           {"genre", SF_STR_GENRE},    {"track", SF_STR_TRACKNUMBER},
        {"copyright", SF_STR_COPYRIGHT}, {"comment", SF_STR_COMMENT}};
    Tags tags = format.tags;
    const std::uint32_t mask = mask_of(format.layout);
    const std::string layout_chunk =
        mask == 0 ? "" : to_big_endian(1 << 16, 4) + to_big_endian(mask, 4) + to_big_endian(0, 4);
    switch (container_.format & SF_FORMAT_TYPEMASK) {
    case SF_FORMAT_FLAC:
        if (mask != 0 && format.layout != flac_layout(format.channels))
            tags["waveformatextensible_channel_mask"] = fmt::format("0x{:04X}", mask);
        // The last block of metadata, in place of libFLAC's own after STREAMINFO.
        tags_ = make_vorbis_comments(tags);
        tags_ = '\x84' + to_big_endian(tags_.size(), 3) + tags_;
        tags_offset_ = 42;
        break;
    case SF_FORMAT_MPEG: // libsndfile would label UTF-8 as Latin-1.
        tags_ = make_id3(tags);
        break;
    case SF_FORMAT_AIFF:
        add_chunk("CHAN", layout_chunk);
        add_chunk("ID3 ", make_id3(fitting(tags)));
        break;
    case SF_FORMAT_CAF:
        add_chunk("chan", layout_chunk);
        add_chunk("info", make_caf_info(fitting(tags)));
        break;
    case SF_FORMAT_OGG:
        for (const auto& [name, type] : strings) {
            if (const auto tag = tags.find(name); tag != tags.end())
                sndfile().set_string(sound_.get(), type, tag->second.c_str());
        }
        break;
    default:
        break;
    }
}

void Encoder::add_chunk(std::string_view id, std::string body)
{
    SF_CHUNK_INFO chunk{};
    chunk.id_size = id.copy(chunk.id, id.size());
    chunk.datalen = body.size();
    // libsndfile copies it with its padding.
    body.append(4, '\0');
    chunk.data = body.data();
    if (chunk.datalen != 0)
        sndfile().set_chunk(sound_.get(), &chunk);
}

sf_count_t Encoder::seek_bytes(sf_count_t offset, int whence) noexcept
{
    return offset_ = offset + (whence == SEEK_CUR   ? offset_
                               : whence == SEEK_END ? output_.size() - shift_
                                                    : 0);
}

sf_count_t Encoder::write_bytes(std::span<const std::byte> bytes) noexcept
{
    // Once a write has failed the file must not grow past the hole, but its header may be mended.
    const std::int64_t size = output_.size();
    const std::int64_t end = offset_ + std::ssize(bytes);
    if (full_ && end + shift_ > size)
        return 0;
    try {
        if (container_.format == SF_FORMAT_AIFF && end > max_aiff_size)
            throw Error(ErrorCode::io, "AIFF cannot pass 4 GiB; use wav, w64 or caf");
        const bool takes_tags = !tags_.empty() && offset_ == tags_offset_ && !bytes.empty();
        const bool replaced = takes_tags && container_.format == SF_FORMAT_FLAC;
        if (takes_tags) {
            output_.write(offset_, std::as_bytes(std::span(tags_)));
            shift_ = std::ssize(std::exchange(tags_, {})) - (replaced ? std::ssize(bytes) : 0);
        }
        if (!replaced)
            output_.write(offset_ + (offset_ >= tags_offset_ ? shift_ : 0), bytes);
    } catch (...) {
        failure_ = std::current_exception();
        full_ = true;
        output_.resize(size);
        return 0;
    }
    offset_ = end;
    return std::ssize(bytes);
}

void Encoder::rethrow()
{
    if (failure_)
        std::rethrow_exception(std::exchange(failure_, nullptr));
}

void Encoder::write(std::span<const std::byte> samples)
{
    started_ = true;
    while (samples.size() >= channels_ * sample_size(given_)) {
        const auto count =
            static_cast<sf_count_t>(convert_samples(given_, samples, passed_, block_));
        const sf_count_t written = write_samples(sound_.get(), passed_, block_.data(), count);
        rethrow();
        if (written != count)
            throw Error(ErrorCode::io, "cannot encode: " + sound_error(sound_.get()));
        samples = samples.subspan(count * sample_size(given_));
    }
}

void Encoder::update_header()
{
    if (!container_.streams)
        sndfile().command(sound_.get(), SFC_UPDATE_HEADER_NOW, nullptr, 0);
    rethrow();
}

void Encoder::finish()
{
    // The codecs put off their header until the first samples, and only Ogg catches up by itself.
    if (!started_ && (container_.format & SF_FORMAT_TYPEMASK) != SF_FORMAT_OGG)
        sndfile().command(sound_.get(), SFC_UPDATE_HEADER_NOW, nullptr, 0);
    const int result = sndfile().close(sound_.release());
    rethrow();
    if (result != SF_ERR_NO_ERROR && !full_)
        throw Error(ErrorCode::io,
                    std::string("cannot complete it: ") + sndfile().error_number(result));
}

} // namespace ssm::file
