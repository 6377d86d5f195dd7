// SPDX-License-Identifier: MIT
#include "decoder.h"

#include <fmt/format.h>

#include <algorithm>

namespace ssm::file {
namespace {

/// Stands for the size of a pipe, and leaves libsndfile room for sums.
constexpr sf_count_t endless = SF_COUNT_MAX / 4;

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

Decoder::Decoder(Bytes& input, Window window, const SF_INFO& raw)
    : input_(&input), window_(std::move(window)), raw_(raw)
{
    open();
    learn_format();
}

Decoder::Decoder(std::string header, Feed feed) : feed_(std::move(feed)), fed_(std::move(header))
{
    open();
    learn_format();
}

std::optional<std::int64_t> Decoder::count(std::string stream)
{
    try {
        Decoder decoder(std::move(stream), {});
        decoder.skip_to(INT64_MAX);
        return decoder.position_;
    } catch (const Error&) {
        return {};
    }
}

void Decoder::learn_format()
{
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
    if (!sound_ && !window_.is_recognised) {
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
    const std::int64_t end = window_.size.value_or(0);
    if (offset > endless || offset < -endless)
        return -1;
    offset += whence == SEEK_CUR ? offset_ : whence == SEEK_END ? end : 0;
    const bool reachable = input_ != nullptr
                               ? window_.size || input_->reaches(window_.start + offset)
                               : offset >= fed_offset_ && offset <= fed_offset_ + std::ssize(fed_);
    if (offset < 0 || offset > endless || !reachable)
        return -1;
    return offset_ = offset;
}

sf_count_t Decoder::read_bytes(std::span<std::byte> out) noexcept
{
    if (window_.size)
        out = out.first(std::clamp<std::int64_t>(*window_.size - offset_, 0, std::ssize(out)));
    if (out.empty() || failure_)
        return 0;
    try {
        const auto count =
            static_cast<sf_count_t>(input_ != nullptr ? read_window(out) : read_feed(out));
        offset_ += count;
        return count;
    } catch (...) {
        failure_ = std::current_exception();
        return 0;
    }
}

std::size_t Decoder::read_window(std::span<std::byte> out)
{
    const std::int64_t from = window_.start + offset_;
    if (sound_)
        input_->release(from);
    const std::size_t count = input_->read(from, out);
    for (std::int64_t i = 0; i < std::ssize(window_.patch); ++i) {
        const std::int64_t at = window_.patch_offset + i - from;
        if (at >= 0 && std::cmp_less(at, count))
            out[at] = static_cast<std::byte>(window_.patch[i]);
    }
    return count;
}

std::size_t Decoder::read_feed(std::span<std::byte> out)
{
    // Once it is open, a codec asks for more than it needs, which would hold up a live stream.
    const std::int64_t needed = sound_ ? 1 : std::ssize(out);
    while (feed_ && fed_offset_ + std::ssize(fed_) < offset_ + needed) {
        if (sound_)
            fed_.erase(0, offset_ - std::exchange(fed_offset_, offset_));
        const std::string_view block = feed_();
        fed_ += block;
        if (block.empty())
            feed_ = nullptr;
    }
    return fed_.copy(reinterpret_cast<char*>(out.data()), out.size(), offset_ - fed_offset_);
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
    for (std::int64_t count = 1; count > 0 && size < out.size(); size += count * frame)
        count = decode(out.subspan(size));
    if (size > 0)
        return {size, FillResult::more};
    if (frames_ && position_ < *frames_)
        note_damage(fmt::format("it is truncated: {} of {} frames are there", position_, *frames_));
    frames_ = position_;
    return {0, FillResult::end};
}

void Decoder::skip_to(std::int64_t frame)
{
    constexpr std::int64_t step = 4096;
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
    if (frames_ && frame > 0 && sndfile().seek(sound_.get(), frame, SEEK_SET) == frame) {
        position_ = frame;
        // Reading proves that the frame is there, which the header of a truncated file does not.
        if (frame == *frames_ || peek())
            return frame;
    }

    // A failed seek leaves some codecs unusable, and others cannot seek at all.
    failure_ = nullptr;
    open();
    skip_to(frame);
    return position_;
}

} // namespace ssm::file
