// SPDX-License-Identifier: MIT
#include "calibrate/bands.h"

#include "calibrate/sweeps.h"

#include <kiss_fftr.h>

#include <algorithm>
#include <memory>
#include <numbers>

namespace ssm::sweeps {
namespace {

/// In a narrower band, the direct sound could not be told from the first reflections.
constexpr std::int64_t longest_step = 16;

using Spectrum = std::vector<std::complex<float>>;

template <typename State>
auto own_plan(State* plan)
{
    if (plan == nullptr)
        throw std::bad_alloc();
    return std::unique_ptr<State, decltype(&std::free)>(plan, std::free);
}

kiss_fft_cpx* bins_of(Spectrum& spectrum) noexcept
{
    return reinterpret_cast<kiss_fft_cpx*>(spectrum.data());
}

/// The recording's spectrum over the sweep's.
Spectrum transfer_function(std::span<const float> recording, int size)
{
    const auto plan = own_plan(kiss_fftr_alloc(size, 0, nullptr, nullptr));
    const auto transform = [&](std::span<const float> signal) {
        std::vector<float> padded(size);
        std::ranges::copy(signal, padded.begin());
        Spectrum spectrum(size / 2 + 1);
        kiss_fftr(plan.get(), padded.data(), bins_of(spectrum));
        return spectrum;
    };
    Spectrum heard = transform(recording);
    const Spectrum played = transform(samples());
    // Below the sweep's end there is only noise to be had.
    const float least = std::norm(played[size / Band::resolution]) / 10;
    for (std::size_t i = 0; i < heard.size(); ++i)
        heard[i] *= std::conj(played[i]) / std::max(std::norm(played[i]), least);
    return heard;
}

Band cut_band(const Spectrum& transfer, int size, std::int64_t step)
{
    // The cube of a sine keeps a pulse's side lobes at -39 dB.
    constexpr float mean_of_window = 4 / (3 * std::numbers::pi_v<float>);
    Spectrum bins(size / step);
    const std::size_t count = bins.size() / Band::resolution;
    const auto width = static_cast<float>(count);
    for (std::size_t i = 0; i < count; ++i) {
        const float sine = std::sin(std::numbers::pi_v<float> * static_cast<float>(i) / width);
        bins[i] = transfer[i] * (sine * sine * sine / (mean_of_window * width));
    }
    Band band{step, Spectrum(bins.size()), std::vector<float>(bins.size()), {}};
    const auto plan = own_plan(kiss_fft_alloc(static_cast<int>(bins.size()), 1, nullptr, nullptr));
    kiss_fft(plan.get(), bins_of(bins), bins_of(band.pulses));
    std::ranges::transform(band.pulses, band.envelope.begin(),
                           [](std::complex<float> value) { return std::sqrt(std::norm(value)); });
    return band;
}

void measure_floor(Band& band, float least)
{
    // It ends before the pulse itself begins to rise.
    constexpr std::int64_t gap = 3 * Band::resolution;
    const std::int64_t length = std::max(rate / 50 / band.step, 40 * Band::resolution);
    const auto power = [&](std::int64_t i) {
        return i < 0 ? 0 : static_cast<double>(band.envelope[i]) * band.envelope[i];
    };
    band.floor.resize(band.envelope.size());
    double sum = 0;
    for (std::int64_t i = 0; i < std::ssize(band.floor); ++i) {
        sum += power(i - gap) - power(i - gap - length);
        const double mean = std::max(sum, 0.0) / static_cast<double>(length);
        band.floor[i] = std::max(static_cast<float>(std::sqrt(mean)), least);
    }
}

} // namespace

std::vector<Band> deconvolve(std::span<const float> recording)
{
    const auto blocks = static_cast<int>((recording.size() + samples().size()) / (2 * grid) + 1);
    const int size = kiss_fft_next_fast_size(blocks) * 2 * static_cast<int>(grid);
    const Spectrum transfer = transfer_function(recording, size);

    std::vector<Band> bands;
    float highest = 0;
    for (std::int64_t step = 1; step <= longest_step; step *= 2) {
        bands.push_back(cut_band(transfer, size, step));
        highest = std::max(highest, std::ranges::max(bands.back().envelope));
    }
    // What is 60 dB below the loudest pulse may be its side lobes, or crosstalk.
    for (Band& band : bands)
        measure_floor(band, std::max(highest / 1000, 1e-9F));
    return bands;
}

} // namespace ssm::sweeps
