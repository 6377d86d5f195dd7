// SPDX-License-Identifier: MIT
#include "ends.h"
#include "interleaver.h"

namespace ssm::ffmpeg {
namespace {

using namespace std::chrono_literals;

double packets_per_second(const Format& format)
{
    if (format.type == MediaType::video)
        return std::min(av_q2d(frame_rate_of(format)), 240.0);
    if (format.type == MediaType::text)
        return 16;
    const int frame_size = unpack_setup(format.setup).packet_frames;
    return frame_size > 0 ? static_cast<double>(format.rate) / frame_size : 200;
}

class MultitrackSource final : public Source {
public:
    explicit MultitrackSource(const HandlerArgs& args)
        : context_(args.context),
          to_key_frames_(args.options.choice("seek", {"exact", "key"}) == "key"),
          ahead_(args.options.time("ahead", 100ms, 60s)), medium_(args),
          interleaver_(medium_, args.context),
          duration_(medium_.is_text() ? end_of_captions() : stated_duration()),
          bit_rate_(interleaver_.reader().demuxer().context().bit_rate)
    {
        if (interleaver_.tracks().empty())
            throw Error(ErrorCode::unsupported, "it has no audio, video or subtitle track");
    }

    [[nodiscard]] std::vector<Track> tracks() const override { return interleaver_.tracks(); }
    [[nodiscard]] std::optional<Duration> duration() const override { return duration_; }

    void select(const std::vector<std::uint32_t>& chosen) override
    {
        if (chosen == chosen_)
            return;
        const std::vector<Track>& all = interleaver_.tracks();
        for (std::uint32_t track = 0; track < all.size(); ++track) {
            if (!all[track].playable && std::count(chosen.begin(), chosen.end(), track) == 0)
                context_.warn(fmt::format("track {} ({}) cannot be played: there is no decoder "
                                          "for it",
                                          track + 1, to_string(all[track].format)));
        }
        chosen_ = chosen;
        interleaver_.select(chosen);
        if (medium_.size())
            seek({});
    }

    void adjust(Protocol& offer) override
    {
        offer.seekable = offer.physical_seek = medium_.size().has_value();
        offer.intermittent = !offer.seekable;
        offer.owner = BufferOwner::source;
        offer.interleaved = true;
        offer.records_per_buffer = 1;

        // Each buffer is one packet, so their number sets how far apart the targets can be.
        double rate = 0;
        std::size_t largest = 1 << 20;
        for (const std::uint32_t track : chosen_) {
            const Format& format = interleaver_.tracks()[track].format;
            rate += packets_per_second(format);
            largest = std::max<std::size_t>(largest, std::size_t{8} * format.width * format.height);
        }
        offer.buffer_size = std::min(largest, max_buffer_size);
        offer.max_buffers = static_cast<std::uint32_t>(
            std::clamp<double>(rate * seconds_ahead(), 16, max_pool_buffers));
        offer.source_start = offer.max_buffers / 8;
    }

    void prepare() override { medium_.interrupt(false); }
    void discard() override { medium_.interrupt(false); }
    void interrupt() noexcept override { medium_.interrupt(true); }

    FillResult fill(WritableBuffer& buffer) override
    {
        Packet packet;
        FillResult result = FillResult::wait;
        try {
            result = interleaver_.next(packet);
        } catch (const Error&) {
            if (!medium_.interrupted())
                throw;
        }
        if (result != FillResult::more)
            return result;

        buffer.memory = packet.bytes ? bytes_of(*packet.bytes) : std::span<std::byte>();
        packet.record.size = buffer.memory.size();
        buffer.records.front() = packet.record;
        buffer.record_count = 1;
        if (packet.bytes)
            lent_.push_back(std::move(packet.bytes));
        return result;
    }

    void reclaim(std::span<std::byte> memory) noexcept override
    {
        const auto packet = std::find_if(lent_.begin(), lent_.end(), [&](const PacketPtr& each) {
            return bytes_of(*each).data() == memory.data();
        });
        if (packet != lent_.end())
            lent_.erase(packet);
    }

    Duration seek_point(Duration time) override
    {
        return to_key_frames_ ? interleaver_.key_frame_before(time) : time;
    }

    Duration seek(Duration time) override
    {
        if (!medium_.size())
            throw Error(ErrorCode::unsupported, "a pipe cannot seek");
        medium_.interrupt(false);
        return interleaver_.seek(time);
    }

private:
    [[nodiscard]] std::optional<Duration> stated_duration() const
    {
        const AVFormatContext& file = interleaver_.reader().demuxer().context();
        if (file.duration <= 0 || file.duration_estimation_method == AVFMT_DURATION_FROM_BITRATE)
            return {};
        const Duration start =
            to_time(file.start_time != AV_NOPTS_VALUE ? file.start_time : 0, {1, AV_TIME_BASE});
        return std::max(start + to_time(file.duration, {1, AV_TIME_BASE}) -
                            interleaver_.reader().origin(),
                        0ns);
    }

    Duration end_of_captions()
    {
        Reader reader(medium_);
        reader.want(0, Entry{});
        std::optional<Duration> end;
        while (const auto packet = reader.next(nullptr))
            end = std::max(end.value_or(0ns), packet->record.time + packet->record.duration);
        if (!end)
            throw Error(ErrorCode::unsupported,
                        "it has no captions; each needs a line of times, such "
                        "as 00:00:01,000 --> 00:00:02,500, and then its text");
        return *end;
    }

    /// Less than usual if that would take much memory, as with raw video.
    [[nodiscard]] double seconds_ahead() const
    {
        constexpr double affordable_bits = 8.0 * (64 << 20);
        if (ahead_)
            return to_seconds(*ahead_);
        return bit_rate_ > 0 ? std::clamp(affordable_bits / bit_rate_, 0.5, 2.0) : 2.0;
    }

    Context& context_;
    bool to_key_frames_;
    std::optional<Duration> ahead_;
    Medium medium_;
    Interleaver interleaver_;
    std::optional<Duration> duration_;
    std::int64_t bit_rate_;
    std::vector<std::uint32_t> chosen_;
    std::deque<PacketPtr> lent_;
};

} // namespace

std::unique_ptr<Source> make_source(const HandlerArgs& args)
{
    return std::make_unique<MultitrackSource>(args);
}

} // namespace ssm::ffmpeg
