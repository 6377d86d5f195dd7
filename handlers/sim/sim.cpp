// SPDX-License-Identifier: MIT
#include "card.h"
#include "room.h"

#include <fmt/core.h>

#include <array>
#include <cmath>
#include <numbers>

namespace ssm::sim {
namespace {

/// Frames that go to or come from the room at a time.
constexpr std::size_t piece_frames = 256;

/// Reads a list such as `1,-1,0`.
std::vector<double> read_gains(std::string_view list)
{
    std::vector<double> gains;
    for (bool more = true; more;) {
        const std::size_t comma = list.find(',');
        gains.push_back(*Options{{"gains", list.substr(0, comma)}}.number("gains", -100, 100));
        more = comma != list.npos;
        list.remove_prefix(more ? comma + 1 : 0);
    }
    return gains;
}

/// Can tell what is truly in the air, so that sync is checked against more than the manager's word.
class Speaker final : public Card {
public:
    explicit Speaker(const HandlerArgs& args)
        : Card(args), gains_(read_gains(args.options.text("gains").value_or("1"))),
          echo_(args.options.time("echo", {}, std::chrono::seconds(1)).value_or(Duration{}))
    {
    }

    void prepare() override
    {
        Card::prepare();
        sound_.reset(format_.rate, true_latency_, capacity_, echo_);
    }

    void start_device() override
    {
        Card::start_device();
        sound_.follow(crystal());
    }

    void stop_device() override
    {
        if (running_)
            sound_.cut_at(std::llrint(pointer_at(context_.now())));
        Card::stop_device();
    }

    void commit(std::size_t frames) override
    {
        std::array<float, piece_frames> piece;
        for (std::size_t done = 0; sound_.is_kept() && done < frames; done += piece.size()) {
            const auto mixed = std::span(piece).first(std::min(frames - done, piece.size()));
            mix(application_ + static_cast<std::int64_t>(done), mixed);
            sound_.append(mixed);
        }
        Card::commit(frames);
        if (running_)
            sound_.follow(crystal());
    }

private:
    /// The sum of its channels, as the room has it.
    void mix(std::int64_t frame, std::span<float> mixed)
    {
        std::array<float, max_channels> samples{};
        for (float& sum : mixed) {
            convert_samples(samples_, memory(frame++, 1), SampleFormat::f32,
                            std::as_writable_bytes(std::span(samples)));
            sum = 0;
            for (std::size_t i = 0; i < format_.channels; ++i)
                sum += static_cast<float>(samples[i] * gains_[std::min(i, gains_.size() - 1)]);
        }
    }

    std::optional<std::string> answer(std::string_view text) override
    {
        if (text != "heard")
            return {};
        const double position = pointer_at(context_.now()) - true_latency_;
        const auto frame = static_cast<std::int64_t>(std::floor(position));
        if (!running_ || frame < 0 || frame + 1 >= application_)
            return "0";
        const double before = first_sample(frame);
        const double after = first_sample(frame + 1);
        return fmt::format("{}", before + (after - before) * (position - std::floor(position)));
    }

    double first_sample(std::int64_t frame)
    {
        double value = 0;
        convert_samples(samples_, memory(frame, 1), SampleFormat::f64,
                        std::as_writable_bytes(std::span(&value, 1)));
        return value;
    }

    std::vector<double> gains_;
    Duration echo_;
    Sound sound_;
};

/// Picks up the loudspeakers, or a sine that is a function of the timebase and so the same for all.
class Microphone final : public Card {
public:
    explicit Microphone(const HandlerArgs& args)
        : Card(args),
          frequency_(args.options.number("frequency", 0, max_sample_rate).value_or(440)),
          gains_(read_gains(args.options.text("gains").value_or("1"))),
          random_(std::hash<std::string>()(args.address))
    {
        if (args.options.flag("room").value_or(false))
            listener_.emplace();
        noise_ = args.options.number("noise", 0, 1).value_or(listener_ ? 0.001 : 0);
    }

    std::span<std::byte> acquire(std::size_t frames) override
    {
        const auto memory = Card::acquire(frames);
        const std::size_t size = sample_size(samples_) * format_.channels;
        std::array<double, piece_frames> piece;
        std::array<double, max_channels> samples;
        double frame = static_cast<double>(application_) - true_latency_;
        for (auto rest = memory; !rest.empty(); frame += piece_frames) {
            const auto sound = std::span(piece).first(std::min(rest.size() / size, piece.size()));
            pick_up(frame, sound);
            for (const double value : sound) {
                for (std::size_t i = 0; i < format_.channels; ++i)
                    samples[i] = value * gains_[std::min(i, gains_.size() - 1)];
                convert_samples(SampleFormat::f64,
                                std::as_bytes(std::span(samples).first(format_.channels)), samples_,
                                rest);
                rest = rest.subspan(size);
            }
        }
        return memory;
    }

private:
    void pick_up(double frame, std::span<double> sound)
    {
        // Evenly spread noise has the RMS of its peak over the root of 3.
        std::uniform_real_distribution<float> noise(-std::numbers::sqrt3, std::numbers::sqrt3);
        for (double& value : sound)
            value = noise_ != 0 ? noise_ * noise(random_) : 0;
        if (listener_) {
            return Listener::add_to(sound, seconds_at(frame),
                                    seconds_at(frame + static_cast<double>(sound.size())));
        }
        for (double& value : sound) {
            const double cycles = frequency_ * seconds_at(frame++);
            value += 0.5 * std::sin(2 * std::numbers::pi * (cycles - std::floor(cycles)));
        }
    }

    double frequency_;
    std::vector<double> gains_;
    double noise_ = 0;
    std::minstd_rand random_;
    std::optional<Listener> listener_;
};

HandlerInfo describe()
{
    return {.name = "sim",
            .summary = "A simulated sound card; the address is only a name",
            .options =
                {{"ppm", "how fast its crystal runs (0)"},
                 {"latency", "time between its buffer and the air, which it reports (0)"},
                 {"hidden", "more such time, which it does not report (0)"},
                 {"wander", "by how many ppm its crystal swings either way, every 40 s (0)"},
                 {"late", "how long after its start it begins to move (0)"},
                 {"batch", "frames in a period, if its position moves only once in each"},
                 {"usb", "125 us packets in a transfer, if it is a USB card; 7 is usual"},
                 {"stamps", "none, pointer or link: the time stamps that its driver gives (none)"},
                 {"jitter", "the most by which a position report is stale, at random (0)"},
                 {"granule", "frames by which its position moves (1)"},
                 {"buffer", "how much it buffers (200ms)"},
                 {"seed", "of the jitter (0)"},
                 {"faults",
                  "such as xrun@2s,unplug@3s+1s; also suspend, freeze, absurd, negative and step"},
                 {"rate", "its only rate (any)"},
                 {"channels", "its only channel count (any)"},
                 {"format", "its only sample format (any)"},
                 {"frequency", "of the sine that it picks up, in Hz (440)", {Role::source}},
                 {"room",
                  "true: it picks up the simulated loudspeakers instead (false)",
                  {Role::source}},
                 {"noise", "the RMS of its own noise (0.001 in the room, else 0)", {Role::source}},
                 {"gains", "between each channel and the air, such as 1,-1,0 (1)"},
                 {"echo",
                  "how much later the room has a louder reflection of it (none)",
                  {Role::target}},
                 {"share",
                  "true: one card with the others of this address that say so (false)",
                  {Role::target}}},
            .protocols = {{.format = {.type = MediaType::audio}}},
            .capture = make<Microphone>,
            .playback = make<Speaker>,
            .devices =
                [] {
                    return std::vector<DeviceInfo>{{"sim:", "Simulated card", true, true}};
                },
            .card_id =
                [](const std::string& address, const Options& keys) {
                    return keys.flag("share").value_or(false) ? "shared " + address : "";
                }};
}

} // namespace
} // namespace ssm::sim

SSM_PLUGIN(ssm::sim::describe);
