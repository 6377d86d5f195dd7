// SPDX-License-Identifier: MIT
#include "queue.h"

namespace ssm::v4l2 {
namespace {

using namespace std::chrono_literals;

/// Beyond those that targets may hold, so that the camera has somewhere to write.
constexpr std::uint32_t spare_buffers = 2;

class Camera final : public Source {
public:
    explicit Camera(const HandlerArgs& args)
        : context_(args.context),
          buffers_(args.options.integer("buffers", 2, VIDEO_MAX_FRAME - spare_buffers).value_or(8)),
          timeout_(args.options.time("timeout", 1ms, 24h).value_or(10s)), device_(args.address),
          mode_(choose_mode(device_, args.options)), damaged_(context_.counter("damaged_frames"))
    {
    }

    [[nodiscard]] Format format() const override
    {
        const Geometry& frame = mode_.geometry;
        return {.type = MediaType::video,
                .encoding = std::string(frame.layout->encoding),
                .width = frame.width,
                .height = frame.height,
                .compressed = frame.layout->compressed(),
                .frame_rate = mode_.rate,
                .setup = mode_.setup};
    }

    void adjust(Protocol& offer) override
    {
        offer.buffer_size = mode_.buffer_size;
        offer.max_buffers = std::max(offer.min_buffers, buffers_);
    }

    void configure(const Protocol& agreed) override
    {
        count_ = std::min<std::uint32_t>(agreed.max_buffers + spare_buffers, VIDEO_MAX_FRAME);
        queue_.reset();
    }

    void prepare() override
    {
        if (queue_)
            return queue_->stop();
        set_mode(device_, mode_);
        queue_ = std::make_unique<Queue>(device_, context_, mode_, count_);
    }

    void start(const Reading& plan) override
    {
        begins_ = plan.instant;
        earliest_ = plan.time;
        ends_.reset();
        deadline_.reset();
        expected_.reset();
    }

    // A camera that is started afresh begins with a key frame, and has no stale ones in hand.
    void pause() override { discard(); }

    void discard() override
    {
        if (queue_)
            queue_->stop();
        begins_.reset();
    }

    bool flush() override
    {
        ends_ = context_.now();
        return begins_ && *begins_ < ends_;
    }

    /// A frame is complete one period after its time, and another allows for the driver's delays.
    [[nodiscard]] Duration latency() const override { return 2 * mode_.period(); }

    FillResult fill(WritableBuffer& buffer) override
    {
        if (begins_ && context_.now() < *begins_) {
            context_.wake_at(*begins_);
            return FillResult::wait;
        }
        const auto frame = queue_->take();
        if (!frame)
            return ends_ ? end() : wait();
        const TimePoint instant = instant_of(*frame);
        if (ends_ && instant > *ends_) {
            queue_->give_back(frame->data);
            return end();
        }
        if (frame->data.empty()) {
            ++damaged_;
            check_deadline();
            return FillResult::more;
        }
        deadline_.reset();

        buffer.memory = frame->data;
        buffer.size = frame->data.size();
        buffer.time = std::max(context_.timeline().at(instant), earliest_);
        buffer.duration = mode_.period();
        buffer.marks.delta =
            mode_.geometry.layout->fourcc == V4L2_PIX_FMT_H264 && !is_h264_key_frame(frame->data);
        buffer.sequence += count_missing(frame->sequence);
        // Containers count in milliseconds, and take no two frames of one time.
        earliest_ = buffer.time + std::min<Duration>(1ms, mode_.period() / 2);
        return FillResult::more;
    }

    void reclaim(std::span<std::byte> memory) noexcept override
    {
        if (queue_)
            queue_->give_back(memory);
    }

private:
    [[nodiscard]] TimePoint instant_of(const Frame& frame) const
    {
        const TimePoint now = context_.now();
        const bool plausible = frame.instant && *frame.instant < now + 1s;
        return plausible ? *frame.instant : now - mode_.period();
    }

    std::uint32_t count_missing(std::uint32_t sequence)
    {
        // Some drivers do not count at all, and the two fields of a frame have one number.
        const auto ahead = static_cast<std::int32_t>(sequence - expected_.value_or(sequence));
        expected_ = sequence + 1;
        return std::max(ahead, 0);
    }

    TimePoint check_deadline()
    {
        const TimePoint deadline = deadline_.value_or(context_.now() + mode_.period() + timeout_);
        if (context_.now() >= deadline) {
            throw Error(ErrorCode::timeout,
                        "the camera has sent no picture for " + to_string(timeout_));
        }
        deadline_ = deadline;
        return deadline;
    }

    FillResult wait()
    {
        if (queue_->can_capture()) {
            context_.wake_at(check_deadline());
            context_.watch(device_.fd(), Readiness::readable);
        } else {
            // The pool has more places than the driver buffers, so no one says when one is back.
            deadline_.reset();
            context_.wake_at(context_.now() + mode_.period() / 4);
        }
        return FillResult::wait;
    }

    FillResult end()
    {
        discard();
        return FillResult::end;
    }

    Context& context_;
    std::uint32_t buffers_;
    Duration timeout_;
    Device device_;
    Mode mode_;
    Counter& damaged_;
    std::uint32_t count_ = 0;
    std::unique_ptr<Queue> queue_;

    std::optional<TimePoint> begins_;
    std::optional<TimePoint> ends_;
    std::optional<TimePoint> deadline_;
    Duration earliest_{};
    std::optional<std::uint32_t> expected_;
};

HandlerInfo describe()
{
    return {.name = "v4l2",
            .summary = "A camera or capture card: v4l2:/dev/video0",
            .options = {{"width", "in pixels (as the camera is set)"},
                        {"height", "in pixels (as the camera is set)"},
                        {"fps", "frames per second (as the camera is set)"},
                        {"format", "such as yuyv422, nv12, mjpeg or h264 (as the camera is set)"},
                        {"buffers", "frames that may wait for the targets, up to 30 (8)"},
                        {"timeout", "how long it may send no picture (10s)"}},
            // Starting a USB camera takes a good part of a second.
            .protocols = {{.format = {.type = MediaType::video},
                           .seekable = false,
                           .owner = BufferOwner::source,
                           .prerolls = false,
                           .blocking = true}},
            .source = make<Camera>,
            .devices = Device::list};
}

} // namespace
} // namespace ssm::v4l2

SSM_PLUGIN(ssm::v4l2::describe);
