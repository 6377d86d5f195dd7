// SPDX-License-Identifier: MIT
#include "sender_clock.h"

#include <utility>

namespace ssm::rtp {
namespace {

using namespace std::chrono_literals;

constexpr Duration arrival_window = 500ms;
/// How long before its time a sender may send a packet.
constexpr Duration max_advance = 1s;
/// A card steers across less than this, by default.
constexpr Duration least_step = 5ms;
/// Machines do not step their clocks at one instant. If both ends have within this time, nothing
/// has to move.
constexpr Duration step_patience = 1s;
constexpr double max_drift = 0.01;

Duration advance_of(const Reading& point, const Reading& line) noexcept
{
    return point.time - line.at(point.instant);
}

} // namespace

SenderClock::SenderClock(Duration latency, TimePoint arrival) noexcept
    : latency_(latency), line_{{}, arrival, 1}, best_(line_), last_best_(line_),
      window_end_(arrival + arrival_window), last_report_(arrival)
{
}

SenderClock::News SenderClock::on_packet(Duration time, TimePoint arrival) noexcept
{
    const Reading point{time, arrival, 1};
    if (arrival < window_end_) {
        if (advance_of(point, best_).count() > 0)
            best_ = point;
        return {};
    }
    const News news = close_window(arrival);
    last_best_ = std::exchange(best_, point);
    window_end_ = arrival + arrival_window;
    return news;
}

SenderClock::News SenderClock::close_window(TimePoint now) noexcept
{
    const Duration advance = advance_of(best_, line_);
    const Duration latest = follows_ ? headroom_ : std::min(latency_ / 2, headroom_);
    const bool strays = advance > max_advance || -advance > latest;
    stray_windows_ = strays ? stray_windows_ + 1 : 0;
    if (stray_windows_ == 2) {
        stray_windows_ = 0;
        go_by_arrivals();
        line_ = {line_.at(now) + advance, now, 1 + drift_};
        return {News::jumped, advance};
    }
    if (follows_)
        return {};

    // A critically damped loop, so slow that the scatter of arrivals cannot be heard in the pitch.
    constexpr double bandwidth = 0.1;
    const double error = to_seconds(std::clamp(advance, -least_step, least_step));
    if (std::chrono::abs(advance) < 4 * least_step) {
        drift_ += bandwidth * bandwidth * error * to_seconds(arrival_window);
        drift_ = std::clamp(drift_, -max_drift, max_drift);
    }
    line_ = {line_.at(now), now, 1 + drift_ + 2 * bandwidth * error};
    return {};
}

SenderClock::News SenderClock::on_report(Duration time, TimePoint instant, TimePoint now) noexcept
{
    const Reading report{time, instant, line_.rate};
    const Duration error = advance_of(report, line_);
    const Duration wander = (now - std::exchange(last_report_, now)) / 2000;
    if (follows_ && std::chrono::abs(error) < least_step + wander) {
        follow(report, error);
        return {};
    }

    doubt_ = std::chrono::abs(error);
    disputed_since_ = disputed_since_.value_or(now);
    const bool settled = now - *disputed_since_ >= step_patience;
    const Duration advance = std::max(advance_of(best_, report), advance_of(last_best_, report));
    // Trust is harder to regain than to keep, so that it does not come and go.
    const int strictness = distrusts_ ? 2 : 1;
    const bool credible = advance <= max_advance / strictness && -advance <= headroom_ / strictness;
    if (credible && (settled || !follows_)) {
        const bool is_news = (follows_ || distrusts_) && doubt_ >= least_step;
        report_count_ = 0;
        follow(report, error);
        return {is_news ? News::stepped : News::none, error};
    }
    if (credible || !settled || distrusts_)
        return {};
    go_by_arrivals();
    distrusts_ = true;
    return {News::unshared, advance};
}

void SenderClock::follow(const Reading& report, Duration error) noexcept
{
    follows_ = true;
    distrusts_ = false;
    disputed_since_.reset();
    doubt_ = {};
    const auto numbered = [&](std::size_t n) -> Reading& { return reports_[n % reports_.size()]; };
    if (report_count_ != 0 && report.instant <= numbered(report_count_ - 1).instant)
        return;
    // A small step must not pass for a change of rate.
    if (report_count_ >= 4 && std::chrono::abs(error) > 200us)
        report_count_ = 0;

    numbered(report_count_++) = report;
    const Reading& oldest = numbered(report_count_ - std::min(report_count_, reports_.size()));
    line_ = report;
    if (const Duration span = report.instant - oldest.instant; span >= 50ms) {
        line_.rate = std::clamp(to_seconds(report.time - oldest.time) / to_seconds(span),
                                1 - max_drift, 1 + max_drift);
    }
}

void SenderClock::go_by_arrivals() noexcept
{
    if (std::exchange(follows_, false))
        drift_ = line_.rate - 1;
}

} // namespace ssm::rtp
