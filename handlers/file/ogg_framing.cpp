// SPDX-License-Identifier: MIT
// RFC 3533, with Vorbis I or Opus (RFC 7845) inside.
#include "channels.h"
#include "crc.h"
#include "decoder.h"
#include "framing.h"

namespace ssm::file {
namespace {

class OggFraming final : public Framing {
public:
    OggFraming(Bytes& input, const Layout& layout) : Framing(input)
    {
        offset_ = layout.start;
        read_header();
        body_ = offset_;
        // A stream that was joined late does not count from 0.
        if (const auto first = page_after(body_); first && first->offset == body_) {
            first_granule_ = first_granule(*first);
            origin_ = first_granule_.value_or(origin_);
        }
    }

    std::optional<std::int64_t> begin_run() override
    {
        for (;;) {
            const auto page = page_after(offset_, true);
            if (!page || page->begins_stream)
                break;
            skipped = skipped || page->offset != offset_ || page->serial != serial_;
            offset_ = page->offset;
            const auto granule = page->serial == serial_ ? first_granule(*page) : std::nullopt;
            if (granule) {
                due_ = page->number;
                renumbered_ = header_pages_;
                return position_of(*granule);
            }
            pass(*page);
        }
        end = offset_ = searched_;
        truncated = !ended_;
        frames = std::max<std::int64_t>(reached_, 0);
        return {};
    }

    std::string_view next() override
    {
        const auto page = due_ ? page_at(offset_) : std::nullopt;
        if (!page || page->serial != serial_ || page->number != due_)
            return {};
        renumber(*page, renumbered_++);
        pass(*page);
        due_ = page->ends_stream ? std::nullopt : std::optional(page->number + 1);
        return page_;
    }

    void move_before(std::int64_t position) override
    {
        // Opus takes a while to settle.
        Framing::move_before(position - format.rate / 2);
    }

private:
    static constexpr std::size_t fixed_size = 27;
    static constexpr std::uint32_t opus_rate = 48000;

    struct Page {
        std::int64_t offset;
        std::size_t size;
        bool begins_stream;
        bool ends_stream;
        std::optional<std::int64_t> granule; ///< Where the last packet that ends in it ends.
        std::int64_t serial;
        std::int64_t number;
    };

    static std::uint32_t checksum(std::string_view page)
    {
        constexpr std::uint32_t polynomial = 0x04c1'1db7;
        const std::uint32_t head = crc<polynomial>(page.substr(0, 22));
        return crc<polynomial>(page.substr(26), crc<polynomial>({"\0\0\0\0", 4}, head));
    }

    std::optional<Page> page_at(std::int64_t offset)
    {
        if (!input_.view(offset, 5).starts_with(std::string_view("OggS\0", 5)))
            return {};
        const std::size_t segments = big_endian(input_.view(offset, fixed_size), 26, 1);
        std::size_t size = fixed_size + segments;
        const std::string_view table = input_.view(offset, size);
        for (std::size_t i = 0; i < segments; ++i)
            size += big_endian(table, fixed_size + i, 1);
        const std::string_view bytes = input_.view(offset, size).substr(0, size);
        if (bytes.size() < size || checksum(bytes) != little_endian(bytes, 22, 4))
            return {};
        return Page{offset,
                    size,
                    (bytes[5] & 2) != 0,
                    (bytes[5] & 4) != 0,
                    bytes[13] == '\0' ? std::optional(little_endian(bytes, 6, 7)) : std::nullopt,
                    little_endian(bytes, 14, 4),
                    little_endian(bytes, 18, 4)};
    }

    std::optional<Page> page_after(std::int64_t offset, bool for_good = false)
    {
        for (searched_ = offset; !input_.view(searched_, 1).empty(); ++searched_) {
            if (for_good)
                input_.release(searched_);
            if (const auto page = page_at(searched_))
                return page;
            if (begins_file(searched_))
                break;
        }
        return {};
    }

    std::optional<Place> place_after(std::int64_t offset) override
    {
        auto page = page_after(offset);
        while (page && !page->granule)
            page = page_after(page->offset + page->size);
        if (!page || !page->granule || page->begins_stream || page->serial != serial_)
            return {};
        return Place{page->offset, position_of(*page->granule)};
    }

    void pass(const Page& page)
    {
        input_.release(offset_ = page.offset + page.size);
        if (page.serial != serial_)
            return;
        ended_ = page.ends_stream;
        if (page.granule)
            reached_ = position_of(*page.granule);
    }

    /// Copies it to `page_`, so numbered that the decoder misses none before it.
    void renumber(const Page& page, std::int64_t number)
    {
        page_.assign(input_.view(page.offset, page.size).substr(0, page.size));
        if (number != page.number) {
            page_.replace(18, 4, to_little_endian(number, 4));
            seal();
        }
    }

    void seal() { page_.replace(22, 4, to_little_endian(checksum(page_), 4)); }

    [[nodiscard]] std::int64_t position_of(std::int64_t granule) const
    {
        return (granule - origin_) / granules_per_frame_;
    }

    /// Where decoding from `first` on begins. A page tells only where it ends, so it is tried.
    std::optional<std::int64_t> first_granule(const Page& first)
    {
        if (first.offset == body_ && first_granule_)
            return first_granule_;
        constexpr int most_pages = 64;
        std::string run = header;
        std::optional page = first;
        for (int i = 0; i < most_pages && page && page->number == first.number + i; ++i) {
            renumber(*page, header_pages_ + i);
            run += page_;
            const auto count = page->granule ? Decoder::count(run) : 0;
            if (!count && first.offset == body_ && page->granule > origin_)
                throw Error(ErrorCode::unsupported, "libsndfile cannot decode its Ogg stream");
            if (!count)
                break;
            if (*count != 0)
                return page->granule.value_or(0) - *count * granules_per_frame_;
            page = page->ends_stream ? std::nullopt : page_at(page->offset + page->size);
        }
        return {};
    }

    void read_header()
    {
        std::vector<std::string> packets(1);
        for (std::size_t wanted = 1; packets.size() <= wanted;) {
            const auto page = page_at(offset_);
            if (!page || header.size() > 32 << 20)
                throw Error(ErrorCode::unsupported, "its Ogg header is damaged or over 32 MiB");
            if (header.empty())
                serial_ = page->serial;
            else if (page->serial != serial_)
                throw Error(ErrorCode::unsupported,
                            "it holds several Ogg streams at once, and libsndfile reads only one");
            renumber(*page, header_pages_++);
            const std::size_t segments = big_endian(page_, 26, 1);
            for (std::size_t i = 0, at = fixed_size + segments; i < segments; ++i) {
                const std::size_t size = big_endian(page_, fixed_size + i, 1);
                packets.back().append(page_, std::exchange(at, at + size), size);
                if (size < 255)
                    packets.emplace_back();
            }
            if (header.empty())
                wanted = identify(packets[0], fixed_size + segments);
            header += page_;
            offset_ += static_cast<std::int64_t>(page->size);
            ended_ = page->ends_stream;
        }
        const std::size_t magic = packets[1].starts_with("OpusTags") ? 8 : 7;
        read_vorbis_comments(packets[1].erase(0, magic), format.tags);
    }

    /// Reads the first packet, which is at `at` in `page_`, and says how many the header has.
    std::size_t identify(std::string_view packet, std::size_t at)
    {
        const bool is_opus = packet.starts_with("OpusHead") && packet.size() >= 19;
        if (!is_opus && !packet.starts_with("\1vorbis"))
            throw Error(ErrorCode::unsupported, "its first Ogg stream is not Vorbis or Opus");
        format = pcm_format(SampleFormat::f32, little_endian(packet, 12, 4),
                            big_endian(packet, is_opus ? 9 : 11, 1));
        if (!is_opus || packet[18] == 1)
            format.layout = vorbis_layout(format.channels);
        if (is_opus) {
            // libsndfile decodes at the rate that is stated here, which may be any or none.
            const std::uint32_t stated = std::exchange(format.rate, opus_rate);
            for (const std::uint32_t rate : {24000, 16000, 12000, 8000})
                format.rate = stated != 0 && stated <= rate ? rate : format.rate;
            page_.replace(at + 12, 4, to_little_endian(format.rate, 4));
            seal();
            granules_per_frame_ = opus_rate / format.rate;
            origin_ = little_endian(packet, 10, 2);
        }
        if (format.channels == 0 || format.rate == 0 || format.rate > max_sample_rate)
            throw Error(ErrorCode::unsupported, "its Ogg header is damaged");
        return is_opus ? 2 : 3;
    }

    std::int64_t serial_ = 0;
    std::int64_t header_pages_ = 0;
    std::int64_t origin_ = 0;                   ///< The granule position of its first frame.
    std::optional<std::int64_t> first_granule_; ///< Of the page at `body_`.
    std::int64_t granules_per_frame_ = 1;

    std::optional<std::int64_t> due_; ///< The number of the run's next page.
    std::int64_t renumbered_ = 0;     ///< The one that the decoder expects.
    std::int64_t searched_ = 0;       ///< Where page_after() stopped.
    std::int64_t reached_ = 0;
    bool ended_ = false;
    std::string page_;
};

} // namespace

std::unique_ptr<Framing> ogg_framing(Bytes& input, const Layout& layout)
{
    return std::make_unique<OggFraming>(input, layout);
}

} // namespace ssm::file
