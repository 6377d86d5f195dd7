// SPDX-License-Identifier: MIT
// A pulse counts only if all repeats but one have it at the same lag. That sets aside other
// channels' sweeps, their reverberation, and whatever else sounds in the room.
#include "calibrate/arrival.h"

#include <numbers>
#include <numeric>

namespace ssm::sweeps {
namespace {

// Multiples of the floor. Noise passes the first in four repeats at one lag in 10^10, and the
// second at one in 10^4.
constexpr double certain = 2.5;
constexpr double suspect = 1.7;
/// With the loudest arrival this high, a first one that is 14 dB weaker is still suspected.
constexpr double loud_enough = 10;

/// An arrival that is weaker than this part of a later one is taken for a side lobe.
constexpr double weakest_arrival = 0.05;
/// In seconds: how long before the first certain arrival a suspect one casts doubt on it.
constexpr double doubtful_span = 0.03;
/// In seconds: the most that the cards' sync may add to the scatter, and the worst usable result.
constexpr double most_scatter = 100e-6;
constexpr double most_uncertainty = 250e-6;

/// Where the top of a pulse lies, between the samples around `middle`.
double top_near(const std::vector<float>& envelope, std::int64_t middle)
{
    const auto level = [&](std::int64_t i) { return std::log(envelope[middle + i] + 1e-30); };
    const double bend = level(-1) - 2 * level(0) + level(1);
    return static_cast<double>(middle) + (bend < 0 ? (level(-1) - level(1)) / (2 * bend) : 0);
}

double mean_of(const std::vector<double>& values)
{
    return std::reduce(values.begin(), values.end()) / static_cast<double>(values.size());
}

double deviation_of(const std::vector<double>& values)
{
    const double mean = mean_of(values);
    double sum = 0;
    for (const double value : values)
        sum += (value - mean) * (value - mean);
    return std::sqrt(sum / static_cast<double>(values.size() - 1));
}

/// One channel's repeats in one band, laid over one another. Lags are in samples, from the
/// earliest.
class Overlay {
public:
    Overlay(const Band& band, const Starts& starts)
        : band_(&band), common_((latest_lag - earliest_lag) / band.step)
    {
        for (std::size_t i = 0; i < repeats; ++i)
            origins_[i] = (starts[i] + earliest_lag) / band.step;
        for (std::int64_t lag = 0; lag < std::ssize(common_); ++lag) {
            float lowest = INFINITY;
            float second = INFINITY;
            for (const std::int64_t origin : origins_) {
                const float value = band.envelope[origin + lag];
                second = std::min(second, std::max(lowest, value));
                lowest = std::min(lowest, value);
            }
            common_[lag] = second;
        }
        find_first();
    }

    /// Of the loudest arrival; 0 if there is none.
    [[nodiscard]] double height() const noexcept { return height_; }
    [[nodiscard]] bool is_clear() const { return !in_doubt_ && height_ >= loud_enough * noise(); }
    /// In seconds: the first arrival, even if that is only suspected, and the length of a pulse.
    [[nodiscard]] double first() const noexcept { return time_of(static_cast<double>(first_)); }
    [[nodiscard]] double pulse_length() const noexcept { return Band::resolution * period(); }

    [[nodiscard]] Hearing measure(bool had_dropouts) const
    {
        std::vector<double> times;
        double polarity = 0;
        for (std::size_t i = 0; i < repeats; ++i) {
            const std::int64_t due = origins_[i] + first_;
            const std::int64_t top = climb(due);
            const bool is_there = std::abs(top - due) <= 2 * Band::resolution &&
                                  band_->envelope[top] >= common_[first_] / 3;
            // An amplifier may sleep through the first.
            if (!is_there && band_->floor[due] < common_[first_] / 5 && i != 0 && !had_dropouts)
                return {Hearing::Verdict::unsteady};
            if (!is_there)
                continue;
            const double exact = top_near(band_->envelope, top);
            times.push_back(time_of(exact - static_cast<double>(origins_[i])));
            // The phase turns at the middle frequency of the band.
            const double turn =
                (static_cast<double>(top) - exact) * std::numbers::pi / Band::resolution;
            polarity += std::cos(std::arg(band_->pulses[top]) - turn) / repeats;
        }
        if (times.size() < repeats - 1)
            return {Hearing::Verdict::unsteady};
        if (times.size() == repeats)
            drop_outlier(times);

        const double scatter = deviation_of(times);
        if (scatter > most_scatter + 2 * pulse_length() * noise() / common_[first_])
            return {Hearing::Verdict::unsteady};
        // Student's t for 95%, over the root of the count.
        const double random = scatter * (times.size() == repeats ? 1.24 : 1.59);
        const double uncertainty = std::hypot(random, blur(), early_rise());
        if (uncertainty > most_uncertainty)
            return {Hearing::Verdict::noisy};

        MeasuredChannel channel{.latency =
                                    Latency{from_seconds(mean_of(times)), from_seconds(uncertainty),
                                            from_seconds(scatter)},
                                .inverted = polarity < -0.5,
                                .signal_to_noise_db = 20 * std::log10(common_[first_] / noise()),
                                .bandwidth_hz = std::round(1 / pulse_length())};
        copy_response(channel);
        return {Hearing::Verdict::clear, std::move(channel)};
    }

private:
    /// Keeps every search for a top or an edge inside the lags.
    static constexpr std::int64_t margin = 8 * Band::resolution;

    [[nodiscard]] double period() const noexcept { return static_cast<double>(band_->step) / rate; }
    [[nodiscard]] double time_of(double lag) const noexcept
    {
        return lag * period() + static_cast<double>(earliest_lag) / rate;
    }

    [[nodiscard]] std::array<float, repeats> sorted_at(const std::vector<float>& values,
                                                       std::int64_t lag) const
    {
        std::array<float, repeats> sorted{};
        for (std::size_t i = 0; i < repeats; ++i)
            sorted[i] = values[origins_[i] + lag];
        std::ranges::sort(sorted);
        return sorted;
    }

    [[nodiscard]] double noise() const { return sorted_at(band_->floor, first_)[repeats / 2]; }

    [[nodiscard]] bool is_pulse(std::int64_t lag, double threshold) const
    {
        if (common_[lag] <= common_[lag - 1] || common_[lag] < common_[lag + 1])
            return false;
        std::size_t count = 0;
        for (const std::int64_t origin : origins_)
            count += band_->over_floor(origin + lag) >= threshold ? 1 : 0;
        // Pulses that meet by chance are seldom of one height.
        return count >= repeats - 1 &&
               sorted_at(band_->envelope, lag)[repeats - 2] <= 2 * common_[lag];
    }

    /// Whether it is more than the ringing that a steep filter puts before each of `later`.
    [[nodiscard]] bool stands_out(std::int64_t lag, const std::vector<std::int64_t>& later) const
    {
        return std::ranges::all_of(later, [&](std::int64_t other) {
            const double ringing = Band::resolution / static_cast<double>(other - lag);
            return common_[lag] >= common_[other] * std::clamp(ringing, weakest_arrival, 0.4);
        });
    }

    void find_first()
    {
        std::vector<std::int64_t> arrivals;
        for (std::int64_t lag = std::ssize(common_) - margin; lag >= margin; --lag) {
            if (is_pulse(lag, certain) && stands_out(lag, arrivals)) {
                arrivals.push_back(first_ = lag);
                height_ = std::max<double>(height_, common_[lag]);
            }
        }
        const std::int64_t limit =
            std::max<std::int64_t>(first_ - std::lrint(doubtful_span / period()), margin);
        for (std::int64_t lag = first_ - Band::resolution; lag >= limit; --lag) {
            if (is_pulse(lag, suspect) && stands_out(lag, arrivals)) {
                first_ = lag;
                in_doubt_ = true;
            }
        }
    }

    /// The nearest top of one repeat's envelope.
    [[nodiscard]] std::int64_t climb(std::int64_t from) const
    {
        const std::vector<float>& envelope = band_->envelope;
        const std::int64_t way = envelope[from + 1] > envelope[from - 1] ? 1 : -1;
        std::int64_t top = from;
        while (std::abs(top - from) < margin / 2 && envelope[top + way] > envelope[top])
            top += way;
        return top;
    }

    /// Another sound may have fallen on one repeat.
    static void drop_outlier(std::vector<double>& times)
    {
        const double mean = mean_of(times);
        std::vector<double> rest = times;
        const auto worst =
            std::ranges::max_element(rest, {}, [&](double time) { return std::abs(time - mean); });
        const double outlier = *worst;
        rest.erase(worst);
        if (std::abs(outlier - mean_of(rest)) > 6 * deviation_of(rest))
            times = std::move(rest);
    }

    /// In seconds: how far its top may have been moved by a reflection that runs into it, going by
    /// how unlike a clean pulse it is.
    [[nodiscard]] double blur() const
    {
        constexpr std::int64_t reach = 2 * Band::resolution;
        const double top = top_near(common_, first_);
        double misfit = 0;
        for (std::int64_t lag = first_ - reach; lag <= first_ + reach; ++lag) {
            const double distance = (static_cast<double>(lag) - top) / Band::half_width;
            const double clean = std::exp2(-distance * distance);
            misfit = std::max(misfit, std::abs(common_[lag] / common_[first_] - clean));
        }
        return std::min(misfit, 2.0) * pulse_length() / 3;
    }

    /// In seconds: how much too early the pulse reaches a third of its height. The direct sound may
    /// lie there, on the flank of a louder reflection.
    [[nodiscard]] double early_rise() const
    {
        constexpr double clean_rise = 1.3 * Band::half_width;
        const float level = common_[first_] / 3;
        std::int64_t foot = first_;
        while (common_[foot] > level && first_ - foot < margin / 2)
            --foot;
        const double part = common_[foot] <= level
                                ? (level - common_[foot]) / (common_[foot + 1] - common_[foot])
                                : 0;
        const double rise = top_near(common_, first_) - static_cast<double>(foot) - part;
        return std::max(rise - clean_rise, 0.0) * period();
    }

    /// From the repeat that had the least in its way.
    void copy_response(MeasuredChannel& channel) const
    {
        constexpr double reach = 0.1;
        const std::int64_t origin = *std::ranges::max_element(
            origins_, {}, [&](std::int64_t each) { return band_->over_floor(each + first_); });
        const std::int64_t samples = std::lrint(reach / period());
        for (std::int64_t lag = first_ - samples; lag <= first_ + samples; ++lag)
            channel.response.push_back(band_->pulses[origin + lag].real());
        channel.response_rate = static_cast<std::uint32_t>(rate / band_->step);
        channel.response_start = from_seconds(time_of(static_cast<double>(first_ - samples)));
    }

    const Band* band_;
    Starts origins_{};
    /// The height that all repeats but one reach.
    std::vector<float> common_;
    std::int64_t first_ = 0;
    double height_ = 0;
    bool in_doubt_ = false;
};

/// Those of the bands that the loudspeaker fills, from the widest. In a wider one its pulse rings,
/// or is only that of its distortion.
std::vector<Overlay> filled_bands(const std::vector<Band>& bands, const Starts& starts)
{
    std::vector<Overlay> all;
    double highest = 0;
    for (const Band& band : bands)
        highest = std::max(highest, all.emplace_back(band, starts).height());
    std::vector<Overlay> filled;
    for (std::size_t i = 0; i < all.size(); ++i) {
        const double narrower = i + 1 < all.size() ? all[i + 1].height() : 0;
        if (all[i].height() > std::max(0.6 * narrower, 0.1 * highest))
            filled.push_back(std::move(all[i]));
    }
    return filled;
}

} // namespace

Hearing find_arrival(const std::vector<Band>& bands, const Starts& starts, bool had_dropouts)
{
    const std::vector<Overlay> filled = filled_bands(bands, starts);
    if (filled.empty())
        return {};
    // The widest band is the sharpest, but only low tones get around something that is in the way.
    const Overlay* best = nullptr;
    for (const Overlay& each : filled) {
        if (each.is_clear() &&
            (best == nullptr || each.first() + 2 * each.pulse_length() < best->first()))
            best = &each;
    }
    if (best == nullptr)
        return {Hearing::Verdict::noisy};
    for (const Overlay* wider = filled.data(); wider != best; ++wider) {
        if (wider->first() + best->pulse_length() < best->first())
            return {Hearing::Verdict::noisy};
    }
    return best->measure(had_dropouts);
}

bool comes_unsteadily(const std::vector<Band>& bands, const Starts& starts)
{
    constexpr std::int64_t latitude = 30 * rate / 1000;
    constexpr std::int64_t sharp_step = 4;
    for (const Band& band : bands) {
        // The lag at which each repeat last had a pulse.
        Starts last{};
        last.fill(earliest_lag - latitude);
        for (std::int64_t lag = earliest_lag; lag < latest_lag; lag += band.step) {
            for (std::size_t i = 0; i < repeats; ++i) {
                if (band.over_floor((starts[i] + lag) / band.step) >= loud_enough)
                    last[i] = lag;
            }
            // Either each came a little off, or the latency changed half way.
            if (lag - std::ranges::min(last) < latitude ||
                (band.step <= sharp_step && std::ranges::count(last, lag) > std::ssize(last) / 2))
                return true;
        }
    }
    return false;
}

} // namespace ssm::sweeps
