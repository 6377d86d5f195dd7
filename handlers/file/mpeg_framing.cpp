// SPDX-License-Identifier: MIT
// MPEG audio, layers 1 to 3. Its frames have no numbers, so they are counted.
#include "framing.h"

#include <sstream>

namespace ssm::file {
namespace {

struct MpegFrame {
    std::int64_t offset;
    std::int64_t size;
    std::int64_t kind; ///< What all frames of a stream share.
    std::int64_t count;
    std::uint32_t rate;
    std::uint32_t channels;
};

std::int64_t kilobits(bool is_mpeg1, int layer, std::int64_t index)
{
    constexpr short tables[][15] = {
        {0, 32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448},
        {0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384},
        {0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320},
        {0, 32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256},
        {0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160}};
    return tables[is_mpeg1 ? layer - 1 : layer == 1 ? 3 : 4][index];
}

/// `free_size` is that of a frame that states no bit rate; 0 if there are none.
std::optional<MpegFrame> mpeg_frame_at(Bytes& input, std::int64_t offset, std::int64_t free_size)
{
    const std::int64_t word = big_endian(input.view(offset, 4), 0, 4);
    const std::int64_t version = word >> 19 & 3;
    const int layer = 4 - static_cast<int>(word >> 17 & 3);
    const std::int64_t bit_rate = word >> 12 & 15;
    if (word >> 21 != 0x7ff || version == 1 || layer == 4 || bit_rate == 15 ||
        (word >> 10 & 3) == 3 || (bit_rate == 0 && free_size == 0))
        return {};
    constexpr std::uint32_t rates[] = {44100, 48000, 32000};
    const bool is_mpeg1 = version == 3;
    const std::uint32_t rate = rates[word >> 10 & 3] >> (is_mpeg1 ? 0 : version == 2 ? 1 : 2);
    const std::uint32_t channels = (word >> 6 & 3) == 3 ? 1 : 2;
    const std::int64_t count = layer == 1 ? 384 : layer == 2 || is_mpeg1 ? 1152 : 576;
    const std::int64_t slot = layer == 1 ? 4 : 1;
    const std::int64_t size =
        bit_rate == 0 ? free_size
                      : 125 * count * kilobits(is_mpeg1, layer, bit_rate) / rate / slot * slot;
    return MpegFrame{
        offset,  size + (word >> 9 & 1) * slot, (word & 0x1e'0c00) | channels, count, rate,
        channels};
}

class MpegFraming final : public Framing {
public:
    MpegFraming(Bytes& input, const Layout& layout) : Framing(input)
    {
        body_ = layout.start;
        find_free_size();
        const auto first = frame_at(body_);
        if (!first || !is_confirmed(*first, 1))
            throw Error(ErrorCode::unsupported, "it is in no known format");
        kind_ = first->kind;
        block_ = first->count;
        format = pcm_format(SampleFormat::f32, first->rate, first->channels);
        if (const auto info = info_in(*first)) {
            body_ += first->size;
            read_info(*info, layout.start);
        }
        if (const auto tag = layout.tags.find("itunsmpb"); tag != layout.tags.end() && !padded)
            read_itunes_info(tag->second);
        offset_ = body_;
    }

    std::optional<std::int64_t> begin_run() override
    {
        const std::int64_t from = offset_;
        auto frame = frame_at(offset_);
        const bool cut_short = frame && !is_complete(*frame);
        std::int64_t junk = 0;
        bool blank = true;
        while (!frame || !is_complete(*frame) ||
               !((offset_ == from && continues(*frame)) || is_confirmed(*frame, 2))) {
            const std::string_view bytes = input_.view(offset_, 1);
            // An ID3 tag may stand between the frames of one stream.
            const char first = bytes.empty() ? '\0' : bytes[0];
            if (bytes.empty() || (first != 'I' && begins_file(offset_))) {
                frame.reset();
                break;
            }
            blank = blank && first == '\0';
            // Damaged data can look like a tag, and what that would skip may be sound.
            const std::int64_t tag =
                junk == 0 || begins_file(offset_) ? tag_size(input_, offset_) : 0;
            junk += tag == 0 ? 1 : 0;
            input_.release(offset_ += std::max<std::int64_t>(tag, 1));
            frame = frame_at(offset_);
        }
        if (frame && continues(*frame)) {
            const std::int64_t usual = index_ == 0 ? frame->size : (from - body_) / index_;
            // Padding before the first frame stands for nothing.
            if (index_ != 0 || !blank) {
                index_ += (junk + usual / 2) / std::max<std::int64_t>(usual, 1);
                skipped = skipped || junk != 0;
            }
            index_ = std::min(index_, stated_ != 0 ? stated_ - 1 : index_);
            reservoir_ = 0;
            return index_ * block_ - delay_;
        }
        // Tags of other sorts are short.
        constexpr std::int64_t longest_tag = 16 << 10;
        skipped = skipped || (!blank && junk > longest_tag);
        truncated = cut_short || index_ < stated_;
        const std::int64_t present = std::max<std::int64_t>(index_ * block_ - delay_, 0);
        frames = std::min(frames.value_or(present), present);
        end = offset_;
        return {};
    }

    std::string_view next() override
    {
        while (const std::int64_t size = tag_size(input_, offset_))
            input_.release(offset_ += size);
        const auto frame = frame_at(offset_);
        if (!frame || !continues(*frame) || !is_complete(*frame))
            return {};
        input_.release(offset_);
        offset_ += frame->size;
        ++index_;
        return decodable(*frame);
    }

    void move_before(std::int64_t position) override
    {
        // At low bit rates, a frame borrows bits from this far back.
        constexpr std::int64_t lead_in = 32;
        constexpr std::int64_t between_marks = 1024;
        const std::int64_t wanted = std::max((position + delay_) / block_ - lead_in, {});
        marks_.emplace(0, body_);
        std::tie(index_, offset_) = *std::prev(marks_.upper_bound(wanted));
        while (index_ < wanted && (!next().empty() || begin_run())) {
            if (index_ % between_marks == 0)
                marks_.emplace(index_, offset_);
        }
    }

    void measure() override
    {
        std::int64_t after = stated_end_;
        while (const std::int64_t size = stated_end_ != 0 ? tag_size(input_, after) : 0)
            after += size;
        if (frames && after == input_.size())
            end = after;
        else
            walk();
    }

private:
    /// What a decoder adds to the encoder's delay.
    static constexpr std::int64_t decoder_delay = 529;

    std::optional<MpegFrame> frame_at(std::int64_t offset)
    {
        return mpeg_frame_at(input_, offset, free_size_);
    }

    /// With a free bit rate, only the distance to the next header gives the size.
    void find_free_size()
    {
        constexpr std::size_t least = 24;
        constexpr std::size_t most = 3456;
        const std::int64_t head = big_endian(input_.view(body_, 3), 0, 3);
        if ((head & 0xf0) != 0)
            return;
        const std::string bytes = input_.text(body_, most + 3);
        for (std::size_t at = least; at <= most && free_size_ == 0; ++at) {
            if (big_endian(bytes, at, 3) >> 2 == head >> 2)
                free_size_ = static_cast<std::int64_t>(at) - (head >> 1 & 1);
        }
    }

    /// Of layer 3.
    static std::int64_t side_info_size(const MpegFrame& frame)
    {
        return frame.count == 1152 ? (frame.channels == 1 ? 17 : 32)
                                   : (frame.channels == 1 ? 9 : 17);
    }

    /// Its bytes; made silent if it borrows bits from before the run, of which mpg123 would
    /// complain on standard error.
    std::string_view decodable(const MpegFrame& frame)
    {
        const std::string_view bytes = input_.view(frame.offset, frame.size).substr(0, frame.size);
        const std::int64_t at = (bytes[1] & 1) != 0 ? 4 : 6;
        const std::int64_t data = frame.size - at - side_info_size(frame);
        if ((bytes[1] & 6) != 2 || data < 0)
            return bytes;
        const int shift = frame.count == 1152 ? 7 : 8;
        const std::int64_t at_hand = std::exchange(reservoir_, reservoir_ + data);
        if (big_endian(bytes, at, 2) >> shift <= at_hand)
            return bytes;
        silenced_ = bytes;
        silenced_.replace(at, side_info_size(frame), side_info_size(frame), '\0');
        // It still borrows all that there is, since mpg123 keeps no more for the frames after it.
        return silenced_.replace(at, 2, to_big_endian(at_hand << shift, 2));
    }

    bool is_complete(const MpegFrame& frame)
    {
        return std::ssize(input_.view(frame.offset, frame.size)) >= frame.size;
    }

    /// Other data can look like a header, but hardly like several in a row.
    bool is_confirmed(MpegFrame frame, int followers)
    {
        for (; followers > 0 && !info_in(frame); --followers) {
            const std::int64_t after = frame.offset + frame.size;
            const auto other = frame_at(after);
            if (!other || other->kind != frame.kind)
                return is_complete(frame) &&
                       (input_.view(after, 1).empty() || tag_size(input_, after) != 0);
            frame = *other;
        }
        return true;
    }

    bool continues(const MpegFrame& frame)
    {
        return frame.kind == kind_ && (stated_ == 0 || index_ < stated_) && !info_in(frame);
    }

    /// The Xing or VBRI header that an encoder puts in place of a first frame's sound.
    std::optional<std::string_view> info_in(const MpegFrame& frame)
    {
        const std::string_view bytes = input_.view(frame.offset, frame.size).substr(0, frame.size);
        const auto from = [&](std::size_t at) { return bytes.substr(std::min(at, bytes.size())); };
        if (const auto xing = from(4 + side_info_size(frame));
            xing.starts_with("Xing") || xing.starts_with("Info"))
            return xing;
        return from(36).starts_with("VBRI") ? std::optional(from(36)) : std::nullopt;
    }

    void read_info(std::string_view info, std::int64_t start)
    {
        std::int64_t size = 0;
        std::int64_t padding = 0;
        if (info.starts_with("VBRI")) {
            size = big_endian(info, 10, 4);
        } else {
            const std::int64_t flags = big_endian(info, 4, 4);
            std::size_t at = 8;
            const auto field = [&](int flag, std::size_t width) {
                return (flags & flag) != 0 ? big_endian(info, std::exchange(at, at + width), 4) : 0;
            };
            stated_ = field(1, 4);
            size = field(2, 4);
            field(4, 100);
            field(8, 4);
            // LAME's extension begins with the encoder's name.
            if (at + 24 <= info.size() && info[at] != '\0') {
                delay_ = (big_endian(info, at + 21, 3) >> 12) + decoder_delay;
                padding = std::max((big_endian(info, at + 21, 3) & 0xfff) - decoder_delay, {});
                padded = stated_ != 0;
            }
        }
        stated_end_ = size != 0 ? start + size : 0;
        if (stated_ != 0)
            frames = std::max(stated_ * block_ - delay_ - padding, {});
    }

    /// Hexadecimal numbers: 0, the delay, the padding and the length.
    void read_itunes_info(const std::string& text)
    {
        constexpr std::int64_t longest_delay = 1 << 14;
        std::int64_t unused = 0;
        std::int64_t delay = 0;
        std::int64_t length = 0;
        std::istringstream numbers(text);
        if (!(numbers >> std::hex >> unused >> delay >> unused >> length) || delay < 0 ||
            delay > longest_delay || length <= 0 || length >= std::int64_t{1} << 40)
            return;
        // A tag that was copied from another encoding must not cut this one short.
        const std::int64_t count =
            (delay + length + std::clamp(unused, {}, longest_delay)) / block_;
        if (stated_ != 0 && std::abs(stated_ - count) > 1)
            return;
        delay_ = delay + decoder_delay;
        frames = length;
        stated_ = stated_ != 0 ? stated_ : count;
        padded = true;
    }

    std::optional<Place> place_after(std::int64_t /*offset*/) override { return {}; }

    std::int64_t kind_ = 0;
    std::int64_t block_ = 0;
    std::int64_t free_size_ = 0;
    std::int64_t delay_ = 0;
    std::int64_t stated_ = 0;     ///< The count of its frames; 0 if it does not say.
    std::int64_t stated_end_ = 0; ///< The same for the offset of its end.
    std::int64_t index_ = 0;      ///< Of the next frame.
    std::int64_t reservoir_ = 0;  ///< The bytes of sound in the run so far.
    std::string silenced_;
    /// The offsets of some frames, by their index.
    std::map<std::int64_t, std::int64_t> marks_;
};

} // namespace

std::optional<std::int64_t> find_mpeg_frames(Bytes& input, std::int64_t from, std::int64_t reach)
{
    constexpr int enough = 5;
    for (std::int64_t offset = from; offset < from + reach && !input.view(offset, 1).empty();
         ++offset) {
        const auto first = mpeg_frame_at(input, offset, 0);
        auto frame = first;
        for (int count = 1; first && frame && frame->kind == first->kind; ++count) {
            if (count == enough)
                return offset;
            frame = mpeg_frame_at(input, frame->offset + frame->size, 0);
        }
    }
    return {};
}

std::unique_ptr<Framing> mpeg_framing(Bytes& input, const Layout& layout)
{
    return std::make_unique<MpegFraming>(input, layout);
}

} // namespace ssm::file
