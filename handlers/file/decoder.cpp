// SPDX-License-Identifier: MIT
#include "decoder.h"

#include <fmt/format.h>

#include <algorithm>

namespace ssm::file {
namespace {

/// Stands for the size of a pipe, and leaves libsndfile room for sums.
constexpr sf_count_t endless = SF_COUNT_MAX / 4;
/// A read of MPEG that meets a cut loses all that it has decoded, so those reads are short.
constexpr std::int64_t mpeg_step = 32;

struct Precision {
    SampleFormat samples;
    std::uint32_t bits = 0;
};

Precision precision_of(int format)
{
    switch (format & SF_FORMAT_SUBMASK) {
    case SF_FORMAT_PCM_U8:
    case SF_FORMAT_PCM_S8:
    case SF_FORMAT_DPCM_8:
        return {SampleFormat::u8};
    case SF_FORMAT_ALAC_20:
        return {SampleFormat::s32, 20};
    case SF_FORMAT_PCM_24:
    case SF_FORMAT_ALAC_24:
    case SF_FORMAT_DWVW_24:
        return {SampleFormat::s32, 24};
    case SF_FORMAT_PCM_32:
    case SF_FORMAT_ALAC_32:
    case SF_FORMAT_DWVW_N:
        return {SampleFormat::s32};
    case SF_FORMAT_DOUBLE:
        return {SampleFormat::f64};
    case SF_FORMAT_FLOAT:
    case SF_FORMAT_VORBIS:
    case SF_FORMAT_OPUS:
    case SF_FORMAT_MPEG_LAYER_I:
    case SF_FORMAT_MPEG_LAYER_II:
    case SF_FORMAT_MPEG_LAYER_III:
        return {SampleFormat::f32};
    default: // G.711, ADPCM and GSM are defined to give 16-bit integers.
        return {SampleFormat::s16};
    }
}

} // namespace

Decoder::Decoder(Input& input, Window window, const SF_INFO& raw)
    : input_(input), window_(std::move(window)), raw_(raw)
{
    open();
    if (info_.samplerate > std::int64_t{max_sample_rate} ||
        info_.channels > std::int64_t{max_channels})
        throw Error(ErrorCode::unsupported,
                    fmt::format("it has {} channels at {} Hz; the limits are {} and {} Hz",
                                info_.channels, info_.samplerate, max_channels, max_sample_rate));
    const Precision precision = precision_of(info_.format);
    samples_ = precision.samples;
    format_ = pcm_format(samples_, info_.samplerate, info_.channels);
    format_.precision = precision.bits;

    // Past a century, it is libsndfile's way of saying that it does not know.
    constexpr std::int64_t century = std::int64_t{100} * 365 * 24 * 3600;
    if (info_.frames / info_.samplerate < century)
        frames_ = info_.frames;
    if (window_.kind == Layout::Kind::mpeg && window_.size && frames_ == 0)
        count_mpeg_frames(*window_.size);
}

/// Without a Xing header, mpg123 guesses the length from the file's size and first bit rate, and
/// libsndfile stops at the guess. So it is told a size that makes the guess too long, and the real
/// end is found by seeking, which only reads frame headers.
void Decoder::count_mpeg_frames(std::int64_t size)
{
    constexpr std::int64_t widest_bit_rate_ratio = 64;
    mpeg_size_ = size * widest_bit_rate_ratio;
    open();
    std::int64_t present = 0;
    for (std::int64_t absent = info_.frames; present < absent;) {
        const std::int64_t middle = present + (absent - present) / 2;
        float frame[2];
        if (sndfile().seek(sound_.get(), middle, SEEK_SET) == middle &&
            sndfile().read_float(sound_.get(), frame, info_.channels) > 0)
            present = middle + 1;
        else
            absent = middle;
    }
    frames_ = present;
    open();
}

void Decoder::open()
{
    const SF_VIRTUAL_IO io{
        .get_filelen = [](void* self) -> sf_count_t {
            return static_cast<Decoder*>(self)->window_.size.value_or(endless);
        },
        .seek = [](sf_count_t offset, int whence,
                   void* self) { return static_cast<Decoder*>(self)->seek_bytes(offset, whence); },
        .read =
            [](void* out, sf_count_t size, void* self) {
                return static_cast<Decoder*>(self)->read_bytes(
                    {static_cast<std::byte*>(out), static_cast<std::size_t>(size)});
            },
        .write = nullptr,
        .tell = [](void* self) -> sf_count_t { return static_cast<Decoder*>(self)->offset_; }};
    sound_.reset();
    offset_ = position_ = 0;
    info_ = raw_;
    std::string error;
    sound_ = open_sound(io, SFM_READ, info_, this, error);
    rethrow();
    if (!sound_ && window_.kind == Layout::Kind::other && raw_.format == 0) {
        throw Error(ErrorCode::unsupported,
                    "it is in no known format (" + error +
                        "); for raw PCM, give format=, rate= and channels=");
    }
    if (!sound_)
        throw Error(ErrorCode::unsupported, "libsndfile cannot read it: " + error);
}

sf_count_t Decoder::seek_bytes(sf_count_t offset, int whence) noexcept
{
    if (whence == SEEK_END && !window_.size)
        return -1;
    const bool asks_mpeg_size = window_.kind == Layout::Kind::mpeg && offset == 0;
    const std::int64_t end = asks_mpeg_size ? mpeg_size_ : window_.size.value_or(0);
    if (offset > endless || offset < -endless)
        return -1;
    offset += whence == SEEK_CUR ? offset_ : whence == SEEK_END ? end : 0;
    if (offset < 0 || offset > endless ||
        (!window_.size && !input_.reaches(window_.start + offset)))
        return -1;
    return offset_ = offset;
}

sf_count_t Decoder::read_bytes(std::span<std::byte> out) noexcept
{
    if (window_.size)
        out = out.first(std::clamp<std::int64_t>(*window_.size - offset_, 0, std::ssize(out)));
    if (out.empty() || failure_)
        return 0;
    const std::int64_t from = window_.start + offset_;
    std::int64_t count = 0;
    try {
        // These codecs ask for more than they need, which would hold up a live stream.
        const bool greedy = window_.kind == Layout::Kind::flac || window_.kind == Layout::Kind::ogg;
        count = greedy && sound_ ? input_.read_some(from, out) : input_.read(from, out);
    } catch (...) {
        failure_ = std::current_exception();
    }
    for (std::int64_t i = 0; i < std::ssize(window_.patch); ++i) {
        const std::int64_t at = window_.patch_offset + i - from;
        if (at >= 0 && at < count)
            out[at] = static_cast<std::byte>(window_.patch[i]);
    }
    offset_ += count;
    return count;
}

void Decoder::rethrow()
{
    if (failure_)
        std::rethrow_exception(std::exchange(failure_, nullptr));
}

std::optional<SF_INFO> Decoder::as_raw() const
{
    constexpr int linear[] = {SF_FORMAT_PCM_U8, SF_FORMAT_PCM_S8, SF_FORMAT_PCM_16,
                              SF_FORMAT_PCM_24, SF_FORMAT_PCM_32, SF_FORMAT_FLOAT,
                              SF_FORMAT_DOUBLE, SF_FORMAT_ULAW,   SF_FORMAT_ALAW};
    const int encoding = info_.format & SF_FORMAT_SUBMASK;
    if (std::find(std::begin(linear), std::end(linear), encoding) == std::end(linear))
        return {};
    const bool swapped =
        sndfile().command(sound_.get(), SFC_RAW_DATA_NEEDS_ENDSWAP, nullptr, 0) != 0;
    SF_INFO raw{};
    raw.samplerate = info_.samplerate;
    raw.channels = info_.channels;
    raw.format = SF_FORMAT_RAW | encoding | (swapped ? SF_ENDIAN_BIG : SF_ENDIAN_LITTLE);
    return raw;
}

std::int64_t Decoder::decode(std::span<std::byte> out)
{
    SNDFILE* const sound = sound_.get();
    void* const memory = out.data();
    sf_count_t count = out.size() / frame_size(format_);
    if (samples_ == SampleFormat::u8) {
        wide_.resize(out.size());
        count = sndfile().readf_short(sound, wide_.data(), count);
        convert_samples(SampleFormat::s16, std::as_bytes(std::span(wide_)), samples_, out);
    } else if (samples_ == SampleFormat::s16) {
        count = sndfile().readf_short(sound, static_cast<short*>(memory), count);
    } else if (samples_ == SampleFormat::s32) {
        count = sndfile().readf_int(sound, static_cast<int*>(memory), count);
    } else if (samples_ == SampleFormat::f32) {
        count = sndfile().readf_float(sound, static_cast<float*>(memory), count);
    } else {
        count = sndfile().readf_double(sound, static_cast<double*>(memory), count);
    }
    rethrow();
    count = std::max<sf_count_t>(count, 0);
    position_ += count;
    if (sndfile().error(sound) != SF_ERR_NO_ERROR)
        note_damage(fmt::format("it is truncated or damaged near frame {}: {}", position_,
                                sound_error(sound)));
    return count;
}

bool Decoder::peek()
{
    peeked_.resize(frame_size(format_));
    if (decode(peeked_) == 0)
        peeked_.clear();
    return !peeked_.empty();
}

Reader::Result Decoder::read(std::span<std::byte> out)
{
    std::size_t size = peeked_.size();
    std::copy(peeked_.begin(), peeked_.end(), out.begin());
    peeked_.clear();
    const std::size_t frame = frame_size(format_);
    const std::size_t step = window_.kind == Layout::Kind::mpeg ? mpeg_step * frame : out.size();
    for (std::int64_t count = 1; count > 0 && size < out.size(); size += count * frame)
        count = decode(out.subspan(size, std::min(step, out.size() - size)));
    if (size > 0)
        return {size, FillResult::more};
    if (frames_ && position_ < *frames_)
        note_damage(fmt::format("it is truncated: {} of {} frames are there", position_, *frames_));
    frames_ = position_;
    return {0, FillResult::end};
}

/// The latest place before `frame` from which decoding gives the right samples.
std::int64_t Decoder::entry_point(std::int64_t frame) const
{
    // libsndfile lands on the wrong frame within the last Ogg page: 255 packets at most.
    constexpr std::int64_t longest_ogg_page = 255 * 4096;
    // At low bit rates, an MP3 frame borrows bits from further back than mpg123 looks.
    constexpr std::int64_t mpeg_lead_in = 16 * 1152;
    if (window_.kind == Layout::Kind::ogg)
        return std::min(frame, frames_.value_or(0) - longest_ogg_page);
    return window_.kind == Layout::Kind::mpeg ? frame - mpeg_lead_in : frame;
}

void Decoder::skip_to(std::int64_t frame)
{
    const std::int64_t step = window_.kind == Layout::Kind::mpeg ? mpeg_step : 4096;
    const std::size_t size = frame_size(format_);
    std::vector<std::byte> skipped(step * size);
    while (position_ < frame &&
           decode(std::span(skipped).first(std::min(step, frame - position_) * size)) > 0) {
    }
}

std::int64_t Decoder::seek(std::int64_t frame)
{
    frame = std::min(frame, frames_.value_or(frame));
    peeked_.clear();
    const std::int64_t entry = entry_point(frame);
    if (frames_ && entry > 0 && sndfile().seek(sound_.get(), entry, SEEK_SET) == entry) {
        position_ = entry;
        skip_to(frame);
        // Reading proves that the frame is there, which the header of a truncated file does not.
        if (position_ == frame && (frame == *frames_ || peek()))
            return frame;
    }

    // A failed seek leaves some codecs unusable, and others cannot seek at all.
    failure_ = nullptr;
    open();
    skip_to(frame);
    return position_;
}

} // namespace ssm::file
