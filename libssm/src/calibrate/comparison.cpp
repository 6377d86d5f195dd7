// SPDX-License-Identifier: MIT
#include "calibrate/comparison.h"

#include "base/fail.h"
#include "base/text.h"
#include "calibrate/arrival.h"

#include <numeric>

namespace ssm::sweeps {
namespace {

using Verdict = Hearing::Verdict;
/// For each channel of a device.
using Hearings = std::vector<Hearing>;

// RMS levels, against full scale.
constexpr double silent_db = -100;
constexpr double quiet_db = -50;

/// One channel of a microphone.
struct Input {
    Input(const Take::Microphone& microphone, std::size_t channel)
        : name(microphone.name), recording(microphone.channels[channel])
    {
        const auto count = static_cast<double>(recording.size());
        const double mean = std::accumulate(recording.begin(), recording.end(), 0.0) / count;
        double power = 0;
        std::size_t at_full_scale = 0;
        for (const float sample : recording) {
            power += (sample - mean) * (sample - mean) / count;
            at_full_scale += std::abs(sample) >= 0.99F ? 1 : 0;
        }
        level_db = 10 * std::log10(power + 1e-30);
        // A knock on the stand does no harm.
        is_clipped = at_full_scale > rate / 100;
    }

    [[nodiscard]] bool is_silent() const noexcept { return !(level_db > silent_db); }

    void refuse_if_clipped() const
    {
        if (is_clipped)
            fail(ErrorCode::io,
                 "{}: the microphone clips; turn its gain down, or give the targets volume=-12dB",
                 name);
    }

    /// For one that has heard no sweep at all.
    [[noreturn]] void refuse(const std::string& targets) const
    {
        if (level_db < quiet_db)
            fail(ErrorCode::io,
                 "{}: the microphone is silent, and hears nothing of {}; see that it is plugged "
                 "in, powered and not muted, and that the loudspeakers are on",
                 name, targets);
        fail(ErrorCode::io,
             "{}: the microphone hears noise at {:.0f} dBFS, and nothing of {}; make the room "
             "quieter, move it nearer, or give the targets volume=+6dB",
             name, level_db, targets);
    }

    std::string name;
    std::span<const float> recording;
    double level_db;
    bool is_clipped;
};

/// The loudest first.
std::vector<Input> inputs_of(const Take::Microphone& microphone)
{
    std::vector<Input> inputs;
    for (std::size_t channel = 0; channel < microphone.channels.size(); ++channel)
        inputs.emplace_back(microphone, channel);
    std::ranges::stable_sort(inputs, std::greater(), &Input::level_db);
    return inputs;
}

/// Repeats that disagree on one channel discredit the others.
Verdict verdict_on(const Hearings& hearings)
{
    return std::ranges::count(hearings, Verdict::unsteady, &Hearing::verdict) != 0
               ? Verdict::unsteady
               : std::ranges::max_element(hearings, {}, &Hearing::verdict)->verdict;
}

class Comparison {
public:
    explicit Comparison(const Take& take) : take_(take) { result_.warnings = take.warnings; }

    /// Through the first of the microphone's channels that hears them all.
    Calibration of_targets()
    {
        const std::vector<Input> inputs = inputs_of(take_.microphones.front());
        std::exception_ptr first_fault;
        for (const Input& input : inputs) {
            try {
                add_targets(input);
                return finish();
            } catch (const Error&) {
                first_fault = first_fault ? first_fault : std::current_exception();
                result_ = {.warnings = take_.warnings};
            }
        }
        std::rethrow_exception(first_fault);
    }

    /// Through the first of the target's channels that all of them hear.
    Calibration of_microphones()
    {
        result_.role = Role::source;
        const Take::Loudspeaker& target = take_.targets.front();
        std::vector<std::vector<Hearings>> by_output(target.channels.size());
        for (const Take::Microphone& microphone : take_.microphones) {
            for (auto& each : by_output)
                each.emplace_back();
            for (std::size_t channel = 0; channel < microphone.channels.size(); ++channel) {
                const Input input(microphone, channel);
                input.refuse_if_clipped();
                const Hearings heard = listen(input).front();
                for (std::size_t output = 0; output < heard.size(); ++output)
                    by_output[output].back().push_back(heard[output]);
            }
        }
        const auto& best = *std::ranges::max_element(by_output, {}, [](const auto& microphones) {
            return std::ranges::count(microphones, Verdict::clear, verdict_on);
        });
        const bool is_heard =
            std::ranges::count(best, Verdict::unheard, verdict_on) < std::ssize(best);
        for (std::size_t i = 0; i < best.size(); ++i) {
            const Take::Microphone& microphone = take_.microphones[i];
            if (is_heard && verdict_on(best[i]) == Verdict::unheard)
                inputs_of(microphone).front().refuse(target.name);
            require_clear(verdict_on(best[i]), target.name, microphone.name);
            add_device(microphone.name, best[i], {});
        }
        return finish();
    }

private:
    /// For each target.
    [[nodiscard]] std::vector<Hearings> listen(const Input& input) const
    {
        const auto bands = input.is_silent() ? std::vector<Band>() : deconvolve(input.recording);
        std::vector<Hearings> all;
        for (const Take::Loudspeaker& target : take_.targets) {
            Hearings& hearings = all.emplace_back();
            for (const Starts& starts : target.channels)
                hearings.push_back(find_arrival(bands, starts, !take_.dropouts.empty()));
            if (verdict_on(hearings) != Verdict::unheard)
                continue;
            for (std::size_t i = 0; i < hearings.size(); ++i) {
                if (comes_unsteadily(bands, target.channels[i]))
                    hearings[i].verdict = Verdict::unsteady;
            }
        }
        return all;
    }

    void add_targets(const Input& input)
    {
        input.refuse_if_clipped();
        const std::vector<Hearings> heard = listen(input);
        if (std::ranges::count(heard, Verdict::unheard, verdict_on) == std::ssize(heard)) {
            std::vector<std::string> names;
            std::ranges::transform(take_.targets, std::back_inserter(names),
                                   &Take::Loudspeaker::name);
            input.refuse(join(names, " or "));
        }
        for (std::size_t i = 0; i < heard.size(); ++i) {
            require_clear(verdict_on(heard[i]), take_.targets[i].name, input.name);
            add_device(take_.targets[i].name, heard[i], take_.targets[i].calibration);
        }
    }

    void require_clear(Verdict verdict, const std::string& target,
                       const std::string& microphone) const
    {
        if (verdict == Verdict::clear)
            return;
        if (verdict != Verdict::noisy && !take_.dropouts.empty())
            fail(ErrorCode::io,
                 "{}: its repeats disagree or are missing, after dropouts on {}; try again when "
                 "the machine is less busy, or give the cards larger buffers",
                 target, join(take_.dropouts));
        if (verdict == Verdict::unsteady)
            fail(ErrorCode::io,
                 "{}: its repeats disagree at {}; keep both still, turn off any sound processing "
                 "that adapts, and try again",
                 target, microphone);
        if (verdict == Verdict::noisy)
            fail(ErrorCode::io,
                 "{}: there is too much noise or reverberation at {} to time it; make the room "
                 "quieter, move the microphone nearer, or give it volume=+6dB",
                 target, microphone);
        fail(ErrorCode::io,
             "{}: it is not heard by {}; see that it is connected, on, turned up above the room's "
             "noise, and no more than {} late",
             target, microphone, to_string(max_measured_latency));
    }

    void add_device(const std::string& name, const Hearings& hearings, Duration allowed_for)
    {
        MeasuredDevice device{.name = name, .latency = {.value = max_time}};
        for (const Hearing& hearing : hearings) {
            MeasuredChannel& channel = device.channels.emplace_back(hearing.channel);
            if (!channel.latency) {
                result_.warnings.push_back(fmt::format(
                    "{}: channel {} is {}, and is left out", name, device.channels.size(),
                    hearing.verdict == Verdict::noisy ? "too faint" : "silent"));
                continue;
            }
            for (Duration* time : {&channel.latency->value, &channel.response_start})
                *time = from_seconds(to_seconds(*time) / take_.speed) + allowed_for;
            // A vague channel, such as a subwoofer's, must not be the earliest by chance.
            if (channel.latency->value + channel.latency->uncertainty <
                device.latency.value + device.latency.uncertainty)
                device.latency = *channel.latency;
        }
        result_.devices.push_back(std::move(device));
    }

    void warn_of_polarity()
    {
        std::vector<std::string> warnings;
        bool any_upright = false;
        for (const MeasuredDevice& device : result_.devices) {
            for (std::size_t i = 0; i < device.channels.size(); ++i) {
                if (device.channels[i].inverted)
                    warnings.push_back(fmt::format("{}: channel {} is inverted; check its wiring",
                                                   device.name, i + 1));
                else if (device.channels[i].latency)
                    any_upright = true;
            }
        }
        if (!any_upright) {
            warnings = {fmt::format("all channels are inverted, which may be the doing of {}",
                                    result_.role == Role::target ? take_.microphones.front().name
                                                                 : take_.targets.front().name)};
        }
        result_.warnings.insert(result_.warnings.end(), warnings.begin(), warnings.end());
    }

    /// Makes all times count from the earliest device, whose uncertainty the others then share.
    Calibration finish()
    {
        warn_of_polarity();
        const MeasuredDevice& earliest = *std::ranges::min_element(
            result_.devices, {}, [](const MeasuredDevice& device) { return device.latency.value; });
        const Latency zero = earliest.latency;
        for (MeasuredDevice& device : result_.devices) {
            const double shared = &device == &earliest ? 0 : to_seconds(zero.uncertainty);
            const auto count_from_zero = [&](Latency& latency) {
                latency.value -= zero.value;
                latency.uncertainty =
                    from_seconds(std::hypot(to_seconds(latency.uncertainty), shared));
            };
            count_from_zero(device.latency);
            for (MeasuredChannel& channel : device.channels) {
                if (channel.latency) {
                    count_from_zero(*channel.latency);
                    channel.response_start -= zero.value;
                }
            }
        }
        return std::move(result_);
    }

    const Take& take_;
    Calibration result_;
};

} // namespace

Calibration compare(const Take& take)
{
    Comparison comparison(take);
    return take.microphones.size() > 1 ? comparison.of_microphones() : comparison.of_targets();
}

} // namespace ssm::sweeps
