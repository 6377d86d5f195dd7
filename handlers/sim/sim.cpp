// SPDX-License-Identifier: MIT
#include "card.h"

#include <fmt/core.h>

#include <cmath>
#include <numbers>

namespace ssm::sim {
namespace {

/// Can tell what is truly in the air, so that sync is checked against more than the manager's word.
class Speaker final : public Card {
public:
    using Card::Card;

private:
    std::optional<std::string> answer(std::string_view text) override
    {
        if (text != "heard")
            return {};
        const double position = pointer_at(context_.now()) - static_cast<double>(true_latency_);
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
};

/// Picks up a sine that is a function of the timebase, so that all cards hear the same room.
class Microphone final : public Card {
public:
    explicit Microphone(const HandlerArgs& args)
        : Card(args), frequency_(args.options.number("frequency", 0, max_sample_rate).value_or(440))
    {
    }

    std::span<std::byte> acquire(std::size_t frames) override
    {
        const auto memory = Card::acquire(frames);
        const std::size_t size = sample_size(samples_);
        auto rest = memory;
        for (std::int64_t frame = application_ - true_latency_; !rest.empty(); ++frame) {
            const double cycles = frequency_ * seconds_at(static_cast<double>(frame));
            const double value =
                0.5 * std::sin(2 * std::numbers::pi * (cycles - std::floor(cycles)));
            for (std::uint32_t channel = 0; channel < format_.channels; ++channel) {
                convert_samples(SampleFormat::f64, std::as_bytes(std::span(&value, 1)), samples_,
                                rest);
                rest = rest.subspan(size);
            }
        }
        return memory;
    }

private:
    double frequency_;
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
