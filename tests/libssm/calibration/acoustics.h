// SPDX-License-Identifier: MIT
// Recordings of the sweeps, as loudspeakers and rooms would make them.
#pragma once

#include "calibrate/take.h"

#include <kiss_fftr.h>

#include <complex>
#include <numbers>
#include <random>

namespace ssm::test {

using Signal = std::vector<float>;
using Response = std::function<std::complex<double>(double hertz)>;

/// From one channel to the microphone. Times are in seconds.
struct Path {
    double delay = 0;
    double gain = 0.2;
    /// Each reflection's time after the direct sound, and its gain against that.
    std::vector<std::pair<double, double>> reflections{};
    /// The time in which it falls by 60 dB, and its energy against the direct sound's.
    double reverberation = 0;
    double reverberant_energy = 4;
    Response loudspeaker{};
    /// The part of the square of the signal that the loudspeaker adds.
    double distortion = 0;
    /// How much later each repeat comes. One that is not a number does not come.
    std::array<double, sweeps::repeats> slips{};
};

/// With linear phase, so that it rings before a pulse as well as after.
inline Response brick_wall(double top)
{
    return [top](double hertz) { return hertz < top ? 1.0 : 0.0; };
}

/// A Butterworth filter of the fourth order.
inline Response low_pass(double corner)
{
    return [corner](double hertz) {
        const std::complex<double> s(0, hertz / corner);
        return 1.0 / ((s * s + 0.7654 * s + 1.0) * (s * s + 1.8478 * s + 1.0));
    };
}

class Acoustics {
public:
    /// A list of channels for each target. Those are called a, b and so on.
    explicit Acoustics(const std::vector<std::vector<Path>>& targets, unsigned seed = 1)
        : random_(seed)
    {
        std::size_t count = 0;
        for (const auto& paths : targets)
            count += paths.size();
        const sweeps::Schedule schedule(count);
        recording.resize(schedule.frames);
        auto starts = schedule.channels.begin();
        for (const auto& paths : targets) {
            take_.targets.push_back(
                {std::string(1, static_cast<char>('a' + take_.targets.size()))});
            for (const Path& path : paths) {
                take_.targets.back().channels.push_back(*starts);
                add_sweeps(path, *starts++);
            }
        }
        add_noise(0.0003);
    }

    Acoustics& add_noise(double rms)
    {
        for (float& sample : recording)
            sample += static_cast<float>(rms * noise());
        return *this;
    }

    /// Plucked notes with their harmonics, and a drum.
    Acoustics& add_music(double level)
    {
        constexpr std::size_t beat = sweeps::rate / 4;
        for (std::size_t start = 0; start + 2 * beat < recording.size(); start += beat) {
            const double hertz = 110 * std::exp2(static_cast<double>(random_() % 36) / 12);
            for (int harmonic = 1; harmonic <= 5; ++harmonic) {
                const double cosine = 2 * 0.9999 * std::cos(turn * harmonic * hertz / sweeps::rate);
                double last = 0;
                double value = level / harmonic * std::sin(turn * harmonic * hertz / sweeps::rate);
                for (float& sample : std::span(recording).subspan(start, 2 * beat)) {
                    sample += static_cast<float>(value);
                    last = std::exchange(value, cosine * value - 0.9999 * 0.9999 * last);
                }
            }
            double drum = level / 2;
            for (float& sample : std::span(recording).subspan(start, beat / 2))
                sample += static_cast<float>((drum *= 0.999) * noise());
        }
        return *this;
    }

    [[nodiscard]] sweeps::Take take() const
    {
        sweeps::Take take = take_;
        take.microphones = {{"mic", {recording}}};
        return take;
    }

    Signal recording;

private:
    static constexpr double turn = 2 * std::numbers::pi;
    /// Room for what rings before the sweep.
    static constexpr std::size_t lead = 4096;
    using Spectrum = std::vector<std::complex<float>>;

    /// Evenly spread, with an RMS of 1.
    double noise() { return (static_cast<double>(random_()) / 0x1p30 - 1) * std::numbers::sqrt3; }

    static Spectrum spectrum_of(const Signal& signal)
    {
        Spectrum spectrum(signal.size() / 2 + 1);
        auto* const plan = kiss_fftr_alloc(static_cast<int>(signal.size()), 0, nullptr, nullptr);
        kiss_fftr(plan, signal.data(), reinterpret_cast<kiss_fft_cpx*>(spectrum.data()));
        kiss_fftr_free(plan);
        return spectrum;
    }

    Signal room_of(const Path& path, std::size_t size)
    {
        Signal room(size);
        room[lead] = 1;
        for (const auto& [time, gain] : path.reflections)
            room[lead + std::lrint(time * sweeps::rate)] += static_cast<float>(gain);
        const double frames = path.reverberation * sweeps::rate;
        const double fall = frames > 0 ? std::pow(1e-3, 1 / frames) : 0;
        double level = std::sqrt(path.reverberant_energy * (1 - fall * fall));
        for (float& sample : std::span(room).subspan(lead + 150, std::lrint(frames)))
            sample += static_cast<float>((level *= fall) * noise());
        return room;
    }

    Signal sweep_through(const Path& path, double fraction)
    {
        const std::size_t size = path.reverberation > 0 ? 3 << 16 : 1 << 15;
        Signal signal(size);
        std::ranges::transform(sweeps::samples(), signal.begin(), [&](float sample) {
            return static_cast<float>(sample + path.distortion * sample * sample);
        });
        Spectrum spectrum = spectrum_of(signal);
        const Spectrum room = spectrum_of(room_of(path, size));
        for (std::size_t i = 0; i < spectrum.size(); ++i) {
            const double cycles = static_cast<double>(i) / static_cast<double>(size);
            auto gain =
                path.gain / static_cast<double>(size) * std::polar(1.0, -turn * cycles * fraction);
            if (path.loudspeaker)
                gain *= path.loudspeaker(cycles * sweeps::rate);
            spectrum[i] *= room[i] * std::complex<float>(gain);
        }
        auto* const plan = kiss_fftr_alloc(static_cast<int>(size), 1, nullptr, nullptr);
        kiss_fftri(plan, reinterpret_cast<kiss_fft_cpx*>(spectrum.data()), signal.data());
        kiss_fftr_free(plan);
        return signal;
    }

    void add_sweeps(const Path& path, const sweeps::Starts& starts)
    {
        const double frames = path.delay * sweeps::rate;
        const Signal sweep = sweep_through(path, frames - std::floor(frames));
        for (std::size_t i = 0; i < starts.size(); ++i) {
            if (std::isnan(path.slips[i]))
                continue;
            const std::size_t first =
                starts[i] + std::lrint(std::floor(frames) + path.slips[i] * sweeps::rate) - lead;
            const std::size_t count = std::min(sweep.size(), recording.size() - first);
            std::transform(sweep.data(), sweep.data() + count, &recording[first], &recording[first],
                           std::plus());
        }
    }

    std::minstd_rand random_;
    sweeps::Take take_;
};

} // namespace ssm::test
