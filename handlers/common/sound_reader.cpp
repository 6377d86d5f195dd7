// SPDX-License-Identifier: MIT
#include "sound_reader.h"

#include <algorithm>
#include <utility>

namespace ssm {

using namespace std::chrono_literals;

class SoundReader::Sink final : public Target {
public:
    explicit Sink(SoundReader& reader) : reader_(reader) {}

    Format accept(const Format& offered) override
    {
        const Format& wanted = reader_.wanted_;
        const bool keeps_samples = wanted.encoding.empty() && !offered.compressed;
        return {.type = MediaType::audio,
                .encoding = keeps_samples ? offered.encoding : wanted.encoding,
                .rate = wanted.rate != 0 ? wanted.rate : offered.rate,
                .channels = wanted.channels != 0 ? wanted.channels : offered.channels,
                .layout = wanted.layout};
    }

    // A file whose format changes on the way is converted to the one that it began with.
    void configure(const Protocol& agreed) override { reader_.wanted_ = agreed.format; }

    ConsumeResult consume(const Buffer& buffer) override
    {
        std::span<std::byte>& room = reader_.room_;
        const auto rest = buffer.data.subspan(taken_);
        const std::size_t size = std::min(rest.size(), room.size());
        std::copy_n(rest.begin(), size, room.begin());
        room = room.subspan(size);
        taken_ = size < rest.size() ? taken_ + size : 0;
        return size < rest.size() ? ConsumeResult::wait : ConsumeResult::done;
    }

private:
    SoundReader& reader_;
    std::size_t taken_ = 0;
};

SoundReader::SoundReader(Context& context)
    : SoundReader([&context](std::string text) { context.warn(std::move(text)); })
{
}

SoundReader::SoundReader(std::function<void(std::string)> warn)
    : warn_(std::move(warn)),
      manager_({.provider = Provider::embedded, .manual_time = std::make_shared<ManualTimebase>()})
{
    manager_.add_handler({.name = "sink",
                          .protocols = {{.format = {.type = MediaType::audio}}},
                          .target = [this](const HandlerArgs& args) {
                              sink_context_ = &args.context;
                              return std::make_unique<Sink>(*this);
                          }});
    refuse("rtp", "it describes a network stream; only local files are played");
}

void SoundReader::add_source(std::string name, Factory<Source> make)
{
    manager_.add_handler({.name = std::move(name), .source = std::move(make)});
}

void SoundReader::refuse(std::string handler, std::string reason)
{
    add_source(std::move(handler),
               [why = std::move(reason)](const HandlerArgs&) -> std::unique_ptr<Source> {
                   throw Error(ErrorCode::unsupported, why);
               });
}

void SoundReader::open(const Endpoint& source, const Format& wanted,
                       std::optional<std::int64_t> track)
{
    streams_.clear();
    wanted_ = wanted;
    Endpoint sink("sink:");
    if (track)
        sink.options.set("track", std::to_string(*track));
    const auto pass_on = [this](const Event& event) {
        if (event.type == EventType::warning && warned_.insert(event.message).second)
            warn_(event.message);
    };
    streams_ = manager_.create_streams(source, {sink}, {.on_event = pass_on});
}

Format SoundReader::format() const
{
    return streams_.front().links().back().agreed.format;
}

Format SoundReader::own_format() const
{
    return streams_.front().links().front().agreed.format;
}

std::optional<Duration> SoundReader::duration() const
{
    return streams_.front().duration();
}

std::int64_t SoundReader::count_frames()
{
    std::vector<std::byte> scrap(std::size_t{1} << 16);
    std::size_t bytes = 0;
    while (const std::size_t size = read(scrap))
        bytes += size;
    return static_cast<std::int64_t>(bytes / frame_size(format()));
}

void SoundReader::seek(std::int64_t frame)
{
    stream().seek(frames_to_time(frame, format().rate));
}

std::size_t SoundReader::read(std::span<std::byte> room)
{
    room_ = room;
    try {
        if (stream().state() == State::stopped)
            stream().start();
        sink_context_->wake();
        const TimePoint deadline = manager_.now() + 10s;
        while (!stream().wait_for(1ms) && !room_.empty()) {
            if (manager_.now() >= deadline)
                throw Error(ErrorCode::timeout, "its file does not deliver");
        }
    } catch (...) {
        room_ = {};
        throw;
    }
    return room.size() - std::exchange(room_, {}).size();
}

} // namespace ssm
