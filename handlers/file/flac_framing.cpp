// SPDX-License-Identifier: MIT
// RFC 9639. A frame does not state its size: it ends where its checksum holds and another begins.
#include "channels.h"
#include "crc.h"
#include "framing.h"

#include <fmt/format.h>

#include <bit>

namespace ssm::file {
namespace {

class FlacFraming final : public Framing {
public:
    FlacFraming(Bytes& input, const Layout& layout) : Framing(input)
    {
        header = input.text(layout.start, info_end);
        if (header.size() < info_end || (big_endian(header, 4, 4) & 0x7fff'ffff) != 34)
            throw Error(ErrorCode::unsupported, "its FLAC header is damaged");
        block_ = big_endian(header, 10, 2);
        const std::int64_t fields = big_endian(header, 18, 4);
        const std::int64_t bits = (fields >> 4 & 31) + 1;
        if (bits % 8 != 0 || bits > 24 || fields >> 12 == 0)
            throw Error(
                ErrorCode::unsupported,
                fmt::format("libsndfile cannot read FLAC of {} bits at {} Hz", bits, fields >> 12));
        using enum SampleFormat;
        format = pcm_format(bits == 8    ? u8
                            : bits == 16 ? s16
                                         : s32,
                            fields >> 12, (fields >> 9 & 7) + 1);
        format.precision = bits == 24 ? 24 : 0;
        stated_ = big_endian(header, 21, 5) & 0xf'ffff'ffff;
        // The decoder gets no other metadata, and no length to stop at.
        header[4] = '\x80';
        header.replace(21, 5, to_big_endian((fields & 0xf0) << 32, 5));

        read_metadata(layout.start + 4);
        learn_numbering();
        const auto first = place_after(body_);
        if (!first && !input.text(body_, 1).empty() && !frame_at(body_) &&
            tag_size(input, body_) == 0 && !begins_file(body_))
            throw Error(ErrorCode::unsupported, "it has a FLAC header but none of its samples");
        // What was cut from a longer stream keeps that one's numbers, and often its length.
        if (first && (first->offset == body_ || stated_ == 0) && first->position != 0) {
            origin_ = first->position;
            stated_ = 0;
        }
        if (stated_ != 0)
            frames = stated_;
    }

    std::optional<std::int64_t> begin_run() override
    {
        for (;; input_.release(++offset_)) {
            if (input_.view(offset_, 1).empty() || begins_file(offset_))
                break;
            if (const auto frame = frame_at(offset_); frame && is_real(*frame)) {
                in_run_ = true;
                return frame->first - origin_;
            }
        }
        end = offset_;
        frames = std::max(stated_, reached_);
        truncated = reached_ < stated_;
        return {};
    }

    std::string_view next() override
    {
        const auto frame = in_run_ ? frame_at(offset_) : std::nullopt;
        if (!frame)
            return {};
        input_.release(offset_);
        const auto [size, whole] = extent_of(*frame);
        reached_ = frame->first + frame->count - origin_;
        // One that fails may be the last, or have damage only after it. The decoder can tell.
        in_run_ = whole && follows(*frame, offset_ + size);
        offset_ += whole ? size : 1;
        return input_.view(frame->offset, size).substr(0, size);
    }

private:
    static constexpr std::size_t info_end = 42;

    struct Frame {
        std::int64_t offset;
        std::int64_t first;
        std::int64_t count;
    };
    struct Extent {
        std::size_t size;
        bool whole;
    };

    void read_metadata(std::int64_t offset)
    {
        constexpr std::int64_t comments = 4;
        for (bool last = false; !last;) {
            const std::string head = input_.text(offset, 4);
            const std::int64_t size = big_endian(head, 1, 3);
            if (head.size() < 4 || frame_at(offset))
                break;
            last = (head[0] & 0x80) != 0;
            if ((head[0] & 0x7f) == comments)
                read_vorbis_comments(input_.text(offset + 4, size), format.tags);
            offset += 4 + size;
        }
        body_ = offset_ = offset;
        format.layout = flac_layout(format.channels);
        if (const auto mask = format.tags.extract("waveformatextensible_channel_mask"))
            format.layout =
                layout_of_mask(std::strtoul(mask.mapped().c_str(), nullptr, 16), format.channels);
    }

    /// Old encoders number their samples without saying so, which only STREAMINFO's two block sizes
    /// show. But some that number their frames state two as well, so the first frames decide.
    void learn_numbering()
    {
        const auto first = frame_at(body_);
        const auto second = first ? frame_at(body_ + extent_of(*first).size) : std::nullopt;
        if (first && second && second->first == first->first + 1) {
            block_ = first->count;
            header.replace(8, 4, to_big_endian(block_ << 16 | block_, 4));
        }
        numbers_samples_ = big_endian(header, 8, 2) != block_;
    }

    std::optional<Frame> frame_at(std::int64_t offset)
    {
        constexpr std::size_t longest_header = 16;
        if (const auto sync = input_.view(offset, 2);
            !sync.starts_with('\xff') || (big_endian(sync, 1, 1) & 0xfe) != 0xf8)
            return {};
        const std::string_view bytes = input_.view(offset, longest_header);
        const std::int64_t size_code = big_endian(bytes, 2, 1) >> 4;
        const std::int64_t rate_code = big_endian(bytes, 2, 1) & 15;
        const std::int64_t channel_code = big_endian(bytes, 3, 1) >> 4;
        // Its number is coded as UTF-8 would.
        const auto lead = static_cast<std::uint8_t>(big_endian(bytes, 4, 1));
        const int ones = std::countl_one(lead);
        if (size_code == 0 || rate_code == 15 || ones == 1 || ones == 8 || channel_code > 10 ||
            (channel_code < 8 ? channel_code + 1 : 2) != format.channels)
            return {};
        std::int64_t number = lead & 0x7f >> ones;
        std::size_t at = 5;
        for (int i = 1; i < ones; ++i)
            number = number << 6 | (big_endian(bytes, at++, 1) & 0x3f);

        std::int64_t count = size_code == 1  ? 192
                             : size_code < 6 ? 144 << size_code
                                             : 1 << size_code;
        if (size_code == 6 || size_code == 7) {
            count = big_endian(bytes, at, size_code - 5) + 1;
            at += size_code - 5;
        }
        at += rate_code < 12 ? 0 : rate_code == 12 ? 1 : 2;
        if (at >= bytes.size() || crc<0x0700'0000>(bytes.substr(0, at + 1)) != 0)
            return {};
        const bool counts_samples = (bytes[1] & 1) != 0 || numbers_samples_;
        return Frame{offset, counts_samples ? number : number * block_, count};
    }

    bool follows(const Frame& frame, std::int64_t offset)
    {
        const auto other = frame_at(offset);
        return other && other->first == frame.first + frame.count;
    }

    /// If it is not whole, the size is up to what may be the next frame.
    Extent extent_of(const Frame& frame)
    {
        // Twice what its samples would take uncompressed.
        const std::size_t limit = 2 * frame.count * frame_size(format) + 1024;
        std::size_t summed = 0;
        std::uint32_t sum = 0;
        std::size_t at = 2;
        for (int false_ends = 0; at < limit && false_ends < 4;) {
            const std::string_view bytes = input_.view(frame.offset, at + 1);
            if (bytes.size() <= at)
                break;
            at = std::min(bytes.find('\xff', at), bytes.size());
            if (at == bytes.size() || !frame_at(frame.offset + at++))
                continue;
            const std::size_t size = at - 1;
            sum = crc<0x8005'0000>(input_.view(frame.offset, size).substr(summed, size - summed),
                                   sum);
            summed = size;
            if (sum == 0)
                return {size, true};
            if (follows(frame, frame.offset + size))
                break;
            ++false_ends;
        }
        // Whatever is there, no later frame may reach the decoder with it.
        std::size_t size = 2;
        while (size < std::min(at, limit) && !frame_at(frame.offset + size))
            ++size;
        return {size, false};
    }

    /// Damaged data can look like a header, but hardly like the one that is due.
    bool is_real(const Frame& frame)
    {
        const std::int64_t gap = frame.first - origin_ - reached_;
        return frame.offset == body_ || (gap >= 0 && gap <= 64 * block_) || extent_of(frame).whole;
    }

    std::optional<Place> place_after(std::int64_t offset) override
    {
        for (;; ++offset) {
            if (input_.view(offset, 1).empty() || begins_file(offset))
                return {};
            if (const auto frame = frame_at(offset);
                frame && (offset == body_ || extent_of(*frame).whole))
                return Place{offset, frame->first - origin_};
        }
    }

    std::int64_t block_ = 0;   ///< The most frames of PCM in one of FLAC's.
    std::int64_t stated_ = 0;  ///< 0 if it states no length.
    std::int64_t origin_ = 0;  ///< The number of its first sample.
    std::int64_t reached_ = 0; ///< The position after the last frame that was given.
    bool numbers_samples_ = true;
    bool in_run_ = false;
};

} // namespace

std::unique_ptr<Framing> flac_framing(Bytes& input, const Layout& layout)
{
    return std::make_unique<FlacFraming>(input, layout);
}

} // namespace ssm::file
