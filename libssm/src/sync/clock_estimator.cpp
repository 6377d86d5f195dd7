// SPDX-License-Identifier: MIT
#include <ssm/clock_estimator.h>

#include <algorithm>
#include <span>

namespace ssm {
namespace {

using namespace std::chrono_literals;

/// The fit looks back 8 s over clean reports, which follows a crystal that warms, and further over
/// scattered ones. Intervals grow with the age of the run, until a window of them is that long.
constexpr Duration clean_span = 8s;
constexpr double longest_span = 4;
constexpr double clean_scatter = 6e-6;
constexpr int intervals_per_age = 32;

/// The weight of a report that is later than the curve, against 1 for an earlier one.
constexpr double late_weight = 0.04;
/// No report is taken to be better than this, in seconds.
constexpr double least_scatter = 1e-6;
/// How fast a crystal's rate may change, in a second; and by how much between two runs.
constexpr double usual_bend = 0.2e-6;
constexpr double least_prior_error = 3e-6;

/// A position that is rounded to a frame can be this far off for seconds.
constexpr double least_misfit = 15e-6;

constexpr std::size_t established = 16;
constexpr int strays_for_step = 3;
constexpr Duration time_for_step = 300ms;

/// A report's lateness `y` against the clock's time `x`, in seconds from the newest report.
struct Point {
    double x;
    double y;
    double weight;
};

/// y = offset + slope * x + bend * x * x / 2
struct Curve {
    double offset;
    double slope;
    double bend;
    double offset_error = 0;
    double slope_error = 0;

    [[nodiscard]] double miss(const Point& p) const noexcept
    {
        return p.y - offset - p.x * (slope + bend * p.x / 2);
    }
};

/// Weighted least squares for points that scatter by `noise`, given a `slope` that is known to
/// within `slope_error`.
Curve least_squares(std::span<const Point> points, double noise, double slope,
                    double slope_error) noexcept
{
    // The sums of the normal equations, in which u stands for x * x / 2.
    double n = 0, x = 0, u = 0, xx = 0, xu = 0, uu = 0, y = 0, xy = 0, uy = 0;
    for (const Point& p : points) {
        const double half_square = p.x * p.x / 2;
        n += p.weight;
        x += p.weight * p.x;
        u += p.weight * half_square;
        xx += p.weight * p.x * p.x;
        xu += p.weight * p.x * half_square;
        uu += p.weight * half_square * half_square;
        y += p.weight * p.y;
        xy += p.weight * p.x * p.y;
        uy += p.weight * half_square * p.y;
    }
    const double slope_weight = noise * noise / (slope_error * slope_error);
    xx += slope_weight - x * x / n;
    xy += slope_weight * slope - x * y / n;
    uu += noise * noise / (usual_bend * usual_bend) - u * u / n;
    xu -= x * u / n;
    uy -= u * y / n;

    const double determinant = xx * uu - xu * xu;
    Curve curve{0, (xy * uu - uy * xu) / determinant, (uy * xx - xy * xu) / determinant};
    curve.offset = (y - curve.slope * x - curve.bend * u) / n;
    const double leverage = (x * x * uu - 2 * x * u * xu + u * u * xx) / (determinant * n * n);
    curve.offset_error = noise * std::sqrt(1 / n + leverage);
    curve.slope_error = noise * std::sqrt(uu / determinant);
    return curve;
}

double median_of(std::span<double> values) noexcept
{
    const auto middle = values.begin() + std::ssize(values) / 2;
    std::nth_element(values.begin(), middle, values.end());
    return values.empty() ? 0 : *middle;
}

double jitter_of(std::span<const Point> points, const Curve& curve,
                 std::span<double> scratch) noexcept
{
    for (std::size_t i = 1; i < points.size(); ++i)
        scratch[i - 1] = std::abs(curve.miss(points[i]) - curve.miss(points[i - 1]));
    return median_of(scratch.first(points.size() - 1));
}

/// Weights the points by how they lie to `curve`, oldest first, and returns their scatter.
double weigh(std::span<Point> points, const Curve& curve, std::span<double> scratch) noexcept
{
    const auto count = static_cast<double>(points.size());
    const auto misses = scratch.first(points.size());
    std::transform(points.begin(), points.end(), misses.begin(),
                   [&](const Point& p) { return std::abs(curve.miss(p)); });
    // A curve goes through most of a few points, however they scatter.
    const double scatter = std::max(misses.size() < established / 2
                                        ? *std::max_element(misses.begin(), misses.end()) / 2
                                        : median_of(misses),
                                    least_scatter);

    double rank = 0, wanted = 0, sum = 0;
    for (Point& p : points) {
        // The oldest fade out, so that the curve does not jump as they leave.
        const double fade = std::min(1.0, 3 * ++rank / count);
        const double miss = curve.miss(p);
        p.weight = fade * (miss > 0 ? late_weight : 1) / std::max(std::abs(miss), scatter / 2);
        // One that is far earlier than the rest was held up between reading the time and the clock.
        if (const double far = -miss / (8 * scatter); far > 1 && points.size() >= established / 2)
            p.weight /= far * far * far * far;
        wanted += fade;
        sum += p.weight;
    }
    for (Point& p : points)
        p.weight *= wanted / sum;
    return scatter;
}

} // namespace

void ClockEstimator::restart(TimePoint instant, Duration time) noexcept
{
    prior_slope_ = 1 / line_.rate - 1;
    prior_error_ = std::max(rate_error_, least_prior_error);
    line_.time = time;
    line_.instant = instant;
    bend_ = 0;
    started_ = interval_end_ = instant;
    admitted_ = kept_ = 0;
    interval_open_ = false;
    strays_ = 0;
}

void ClockEstimator::observe(TimePoint instant, Duration time, Duration vagueness) noexcept
{
    vagueness_ = to_seconds(vagueness);
    const Report report{instant, time};
    if (!interval_open_ || lateness(report) < lateness(earliest_))
        earliest_ = report;
    interval_open_ = instant < interval_end_;
    if (interval_open_)
        return;
    // Counted from the last end, so that the wait for a report does not stretch the window.
    const Duration length =
        std::min<Duration>((instant - started_) / intervals_per_age, span() / window);
    interval_end_ = std::max(interval_end_, instant - length / 2) + length;
    admit(earliest_);
}

Duration ClockEstimator::error(Duration ahead) const noexcept
{
    return from_seconds(time_error_ + rate_error_ * to_seconds(ahead));
}

Duration ClockEstimator::span() const noexcept
{
    return from_seconds(to_seconds(clean_span) *
                        std::clamp(scatter_ / clean_scatter, 1.0, longest_span));
}

void ClockEstimator::admit(const Report& report) noexcept
{
    if (admitted_ >= established && std::chrono::abs(lateness(report)) > margin_ + 8 * scatter()) {
        if (strays_++ == 0)
            first_stray_ = report.instant;
        if (strays_ < strays_for_step || report.instant - first_stray_ < time_for_step)
            return;
        restart(report.instant, report.time);
    }
    strays_ = 0;
    reports_[admitted_++ % window] = report;
    kept_ = std::min(kept_ + 1, window);
    while (kept_ > 2 * established &&
           report.instant - reports_[(admitted_ - kept_) % window].instant > span())
        --kept_;
    fit(report);

    // No curve fits them all, so the clock has changed its rate, and the older ones mislead.
    if (kept_ > 2 * established && scatter_ > 3 * jitter_ + least_misfit)
        kept_ -= kept_ / 4;
}

// Reweighted least squares, which settles on a low quantile of the reports' lateness.
void ClockEstimator::fit(const Report& newest) noexcept
{
    std::array<Point, window> storage;  // NOLINT: filled below
    std::array<double, window> scratch; // NOLINT: filled by weigh()
    const std::span points = std::span(storage).first(kept_);
    for (std::size_t i = 0; i < points.size(); ++i) {
        const Report& report = reports_[(admitted_ - points.size() + i) % window];
        const double x = to_seconds(report.time - newest.time);
        points[i] = {x, to_seconds(report.instant - newest.instant) - x, 1};
    }
    const auto count = static_cast<double>(points.size());
    const auto noise = [&] { return std::hypot(scatter_, 2 * vagueness_ / count); };

    // What is known of the rate is left out at first: if it were wrong, it would pass for scatter.
    const double since = to_seconds(newest.time - line_.time);
    Curve curve{-to_seconds(lateness(newest)), 1 / line_.rate - 1 + bend_ * since, bend_};
    for (int round = kept_ < window / 2 ? 8 : 3; round > 0; --round) {
        scatter_ = weigh(points, curve, scratch);
        curve = least_squares(points, noise(), prior_slope_, max_drift);
    }
    const double age = to_seconds(newest.instant - started_);
    const double prior_error = prior_error_ + age * usual_bend;
    const bool conflicts =
        points.size() >= established / 2 &&
        std::abs(curve.slope - prior_slope_) > 8 * std::hypot(prior_error, curve.slope_error);
    if (!conflicts)
        curve = least_squares(points, noise(), prior_slope_, prior_error);

    jitter_ = jitter_of(points, curve, scratch);
    bend_ = curve.bend;
    time_error_ = curve.offset_error;
    rate_error_ = curve.slope_error;
    line_ = {newest.time, newest.instant + from_seconds(curve.offset),
             1 / (1 + std::clamp(curve.slope, -max_drift, max_drift))};
}

} // namespace ssm
