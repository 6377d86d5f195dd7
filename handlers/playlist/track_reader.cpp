// SPDX-License-Identifier: MIT
#include "track_reader.h"

namespace ssm::playlist {
namespace {

using namespace std::chrono_literals;

/// One small frame, for the scaler to make black in any size and pixel format.
class BlackFrame final : public Source {
public:
    explicit BlackFrame(const HandlerArgs& /*args*/) {}

    [[nodiscard]] Format format() const override
    {
        return {.type = MediaType::video, .encoding = "rgb24", .width = side, .height = side};
    }
    void adjust(Protocol& offer) override { offer.buffer_size = size; }

    FillResult fill(WritableBuffer& buffer) override
    {
        std::fill_n(buffer.memory.begin(), buffer.size = size, std::byte{});
        return FillResult::end;
    }

private:
    static constexpr std::uint32_t side = 16;
    static constexpr std::size_t size = std::size_t{3} * side * side;
};

/// Ends an opening that has nothing to read.
class NoWish final : public std::exception {};

} // namespace

class TrackReader::Sink final : public Target {
public:
    explicit Sink(Lane& lane) : lane_(lane) {}

    Format accept(const Format& offered) override
    {
        Format format = lane_.wanted;
        if (format.compressed)
            return offered;
        format.type = offered.type;
        return format;
    }

    // A file whose format changes on the way is converted to the one that it began with.
    void configure(const Protocol& agreed) override
    {
        if (!lane_.wanted.compressed)
            lane_.wanted = agreed.format;
    }

    ConsumeResult consume(const Buffer& buffer) override
    {
        if (std::exchange(lane_.taken, false))
            return ConsumeResult::done;
        lane_.offered = buffer;
        return ConsumeResult::wait;
    }

    void finish() override { lane_.ended = true; }

    void discard() override
    {
        lane_.offered.reset();
        lane_.taken = lane_.ended = false;
    }

private:
    Lane& lane_;
};

TrackReader::TrackReader(std::function<void(std::string)> warn)
    : warn_(std::move(warn)),
      manager_({.provider = Provider::embedded, .manual_time = std::make_shared<ManualTimebase>()})
{
    manager_.add_handler({.name = "black", .source = make<BlackFrame>});
    manager_.add_handler({.name = "list", .target = [](const HandlerArgs& args) {
                              Lane& lane = *std::any_cast<Lane*>(args.object);
                              lane.context = &args.context;
                              return std::make_unique<Sink>(lane);
                          }});
}

void TrackReader::close() noexcept
{
    streams_.clear();
    lanes_.clear();
}

void TrackReader::open(const Endpoint& source, const Chooser& choose)
{
    close();
    const auto targets = [&](const std::vector<Track>& tracks) {
        std::vector<Endpoint> sinks;
        for (const Wish& wish : choose(tracks)) {
            sinks.emplace_back("list:", Options{{"track", std::to_string(wish.track + 1)}}).object =
                &lanes_.emplace_back(Lane{wish.format});
        }
        if (sinks.empty())
            throw NoWish();
        return sinks;
    };
    const auto pass_on = [this](const Event& event) {
        if (event.type == EventType::warning && warned_.insert(event.message).second)
            warn_(event.message);
    };
    try {
        streams_ = manager_.create_streams_for_tracks(source, targets, {.on_event = pass_on});
    } catch (const NoWish&) {
        close();
    }
}

Protocol TrackReader::given(std::size_t wish) const
{
    return streams_.at(wish).links().back().agreed;
}

std::optional<Duration> TrackReader::duration() const
{
    return streams_.front().duration();
}

void TrackReader::seek(Duration time)
{
    if (!streams_.empty())
        streams_.front().seek(time);
}

/// Does all that can be done until a buffer is taken. False once all tracks have ended.
bool TrackReader::run()
{
    if (streams_.front().state() == State::stopped)
        streams_.front().start();
    streams_.front().wait_for(1ms);
    return !std::ranges::all_of(lanes_, &Lane::ended);
}

std::optional<TrackReader::Piece> TrackReader::front()
{
    const TimePoint deadline = manager_.now() + 10s;
    while (!streams_.empty() && run()) {
        std::optional<Piece> earliest;
        for (std::size_t wish = 0; wish < lanes_.size(); ++wish) {
            const std::optional<Buffer>& offered = lanes_[wish].offered;
            if (offered && (!earliest || offered->time < earliest->buffer.time))
                earliest = {wish, *offered};
        }
        if (earliest)
            return earliest;
        if (manager_.now() >= deadline)
            throw Error(ErrorCode::timeout, "its file does not deliver");
    }
    return {};
}

void TrackReader::pop(const Piece& piece) noexcept
{
    Lane& lane = lanes_[piece.wish];
    lane.offered.reset();
    lane.taken = true;
    lane.context->wake();
}

std::vector<std::byte> TrackReader::make_black(const Format& format)
{
    open("black:", [&](const std::vector<Track>&) { return std::vector<Wish>{{0, format}}; });
    const auto frame = front().value_or(Piece{}).buffer.data;
    std::vector<std::byte> black(frame.begin(), frame.end());
    close();
    return black;
}

} // namespace ssm::playlist
