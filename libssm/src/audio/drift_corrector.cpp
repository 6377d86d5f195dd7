// SPDX-License-Identifier: MIT
#include "audio/drift_corrector.h"

#include <array>
#include <cstring>
#include <numbers>

namespace ssm {

struct DriftCorrector::Job {
    const float* table;
    const float* planes;
    std::size_t plane_size;
    std::size_t channels;
    std::uint64_t position; ///< In frames from the start of a plane, with 32 bits of fraction.
    std::uint64_t step;
    std::size_t frames;
    float* output;
};

namespace {

using Job = DriftCorrector::Job;

constexpr int taps = 2 * DriftCorrector::reach;
constexpr int phase_bits = 8;
constexpr int phases = 1 << phase_bits;
constexpr double kaiser_beta = 13;

/// std::cyl_bessel_i would cost a stream's start ten times as much.
double bessel_i0(double x) noexcept
{
    double sum = 1;
    double term = 1;
    for (int k = 1; term > sum * 1e-12; ++k) {
        term *= x * x / (4.0 * k * k);
        sum += term;
    }
    return sum;
}

/// One row of taps for each phase, and one more to interpolate toward.
struct alignas(64) Table {
    Table() noexcept
    {
        const double peak = bessel_i0(kaiser_beta);
        for (int phase = 0; phase <= phases / 2; ++phase) {
            for (int tap = 0; tap < taps; ++tap) {
                const double x = tap - (DriftCorrector::reach - 1) - double(phase) / phases;
                const double edge = x / DriftCorrector::reach;
                const double angle = std::numbers::pi * x;
                const double window = bessel_i0(kaiser_beta * std::sqrt(1 - edge * edge)) / peak;
                const double sinc = phase == 0 ? double(x == 0) : std::sin(angle) / angle;
                rows[phase * taps + tap] = rows[rows.size() - 1 - (phase * taps + tap)] =
                    static_cast<float>(sinc * window);
            }
        }
    }

    std::array<float, std::size_t{phases + 1} * taps> rows{};
};

struct Phase {
    const float* row;
    float blend;
    std::size_t first_frame;
};

inline Phase phase_at(const float* table, std::uint64_t position) noexcept
{
    constexpr int blend_bits = 32 - phase_bits;
    const auto fraction = static_cast<std::uint32_t>(position);
    return {table + std::size_t{fraction >> blend_bits} * taps,
            static_cast<float>(fraction & ((1U << blend_bits) - 1)) / (1U << blend_bits),
            static_cast<std::size_t>(position >> 32)};
}

void run_scalar(const Job& job) noexcept
{
    for (std::size_t frame = 0; frame < job.frames; ++frame) {
        const auto [row, blend, first] = phase_at(job.table, job.position + frame * job.step);
        for (std::size_t channel = 0; channel < job.channels; ++channel) {
            const float* input = job.planes + channel * job.plane_size + first;
            double sum = 0;
            for (int tap = 0; tap < taps; ++tap)
                sum += (row[tap] + double(blend) * (row[taps + tap] - row[tap])) * input[tap];
            job.output[frame * job.channels + channel] = static_cast<float>(sum);
        }
    }
}

using Four = float __attribute__((vector_size(16)));
using Eight = float __attribute__((vector_size(32)));

/// The sinc, stretched by `ratio`, for a position that lies `fraction` past the middle of
/// `weights`.
void stretch(const float* table, double ratio, std::uint32_t fraction,
             std::span<float> weights) noexcept
{
    // Taps of the table, counted back from its last, with 32 bits of fraction.
    const double centre = static_cast<double>(weights.size()) / 2 - 1 + fraction * 0x1p-32;
    std::int64_t place = std::llrint((DriftCorrector::reach + centre / ratio) * 0x1p32);
    const std::int64_t step = std::llrint(0x1p32 / ratio);
    const auto gain = static_cast<float>(1 / ratio);
    for (float& weight : weights) {
        weight = 0;
        if (place >= 0 && place >> 32 < taps) {
            const auto [row, blend, back] = phase_at(table, place);
            const float* const at = row + (taps - 1 - back);
            weight = gain * (at[0] + blend * (at[taps] - at[0]));
        }
        place -= step;
    }
}

float dot(std::span<const float> weights, const float* input) noexcept
{
    Four sums{};
    std::size_t tap = 0;
    for (; tap + 4 <= weights.size(); tap += 4) {
        Four left;
        Four right;
        std::memcpy(&left, &weights[tap], sizeof left);
        std::memcpy(&right, input + tap, sizeof right);
        sums += left * right;
    }
    float sum = sums[0] + sums[1] + sums[2] + sums[3];
    for (; tap < weights.size(); ++tap)
        sum += weights[tap] * input[tap];
    return sum;
}

void run_stretched(const Job& job, double ratio, std::span<float> weights) noexcept
{
    float* output = job.output;
    for (std::size_t frame = 0; frame < job.frames; ++frame) {
        const std::uint64_t position = job.position + frame * job.step;
        // At a whole ratio all frames have the same weights.
        if (frame == 0 || static_cast<std::uint32_t>(job.step) != 0)
            stretch(job.table, ratio, static_cast<std::uint32_t>(position), weights);
        for (std::size_t channel = 0; channel < job.channels; ++channel)
            *output++ = dot(weights, job.planes + channel * job.plane_size + (position >> 32));
    }
}

template <typename Vector>
[[gnu::always_inline]] inline void run_vectors(const Job& job) noexcept
{
    constexpr int lanes = sizeof(Vector) / sizeof(float);
    constexpr int count = taps / lanes;
    const Job local = job; // Stores to the output cannot change a copy.
    float* output = local.output;
    for (std::size_t frame = 0; frame < local.frames; ++frame) {
        const auto [row, blend, first] = phase_at(local.table, local.position + frame * local.step);
        Vector weights[count];
#pragma GCC unroll 16
        for (int i = 0; i < count; ++i) {
            Vector here;
            Vector next;
            std::memcpy(&here, row + i * lanes, sizeof here);
            std::memcpy(&next, row + taps + i * lanes, sizeof next);
            weights[i] = here + (next - here) * blend;
        }
        const float* input = local.planes + first;
        for (std::size_t channel = 0; channel < local.channels; ++channel) {
            Vector sums[2] = {};
#pragma GCC unroll 16
            for (int i = 0; i < count; ++i) {
                Vector samples;
                std::memcpy(&samples, input + i * lanes, sizeof samples);
                sums[i % 2] += weights[i] * samples;
            }
            const Vector sum = sums[0] + sums[1];
            Four half{sum[0], sum[1], sum[2], sum[3]};
            if constexpr (lanes == 8)
                half += Four{sum[4], sum[5], sum[6], sum[7]};
            half += Four{half[2], half[3], half[2], half[3]};
            *output++ = half[0] + half[1];
            input += local.plane_size;
        }
    }
}

void run_portable(const Job& job) noexcept
{
    run_vectors<Four>(job);
}

#ifdef __x86_64__
[[gnu::target("avx2,fma")]] void run_avx2(const Job& job) noexcept
{
    run_vectors<Eight>(job);
}
#endif

auto kernel_for(DriftCorrector::Path path) noexcept
{
#ifdef __x86_64__
    if (uses_avx2(path))
        return run_avx2;
#endif
    return path == DriftCorrector::Path::scalar ? run_scalar : run_portable;
}

const float* shared_table()
{
    static const Table table;
    return table.rows.data();
}

} // namespace

DriftCorrector::DriftCorrector(std::uint32_t channels, std::size_t max_frames, Path path,
                               double pace)
    : channels_(channels), plane_size_(static_cast<std::size_t>(static_cast<double>(max_frames) *
                                                                max_ratio * std::max(pace, 1.0)) +
                                       2 * std::size_t(reach_at(max_ratio * pace)) + 2),
      kernel_(kernel_for(path)), table_(shared_table()), interleaved_(plane_size_ * channels),
      planes_(plane_size_ * channels), weights_(2 * std::size_t(reach_at(max_ratio * pace)))
{
}

std::size_t DriftCorrector::read(const SampleRing& ring, FramePosition from, double ratio,
                                 SampleFormat format, std::span<std::byte> output) noexcept
{
    constexpr double one = 0x1p32;
    const Job job{.table = table_,
                  .planes = planes_.data(),
                  .plane_size = plane_size_,
                  .channels = channels_,
                  .position = static_cast<std::uint64_t>(from.fraction * one),
                  .step = static_cast<std::uint64_t>(std::llrint(ratio * one)),
                  .frames = output.size() / (sample_size(format) * channels_),
                  .output = interleaved_.data()};

    const int side = reach_at(ratio);
    const std::size_t needed =
        ((job.position + job.frames * job.step) >> 32) + 2 * std::size_t(side);
    const std::span<float> interleaved(interleaved_);
    ring.read(from.frame - (side - 1), SampleFormat::f32,
              std::as_writable_bytes(interleaved.first(needed * channels_)));
    for (std::size_t channel = 0; channel < channels_; ++channel) {
        float* const plane = &planes_[channel * plane_size_];
        for (std::size_t frame = 0; frame < needed; ++frame)
            plane[frame] = interleaved[frame * channels_ + channel];
    }
    if (side == reach)
        kernel_(job);
    else
        run_stretched(job, ratio, std::span(weights_).first(2 * side));

    const auto result = interleaved.first(job.frames * channels_);
    std::size_t clipped = 0;
    if (format != SampleFormat::f32 && format != SampleFormat::f64)
        clipped =
            std::count_if(result.begin(), result.end(), [](float x) { return std::abs(x) > 1; });
    if (dithers_)
        dither_.add_to(result, format);
    convert_samples(SampleFormat::f32, std::as_bytes(result), format, output);
    return clipped;
}

} // namespace ssm
