// SPDX-License-Identifier: MIT
#include "audio/volume.h"

#include "base/fail.h"
#include "base/text.h"

#include <ssm/stream.h>

#include <charconv>
#include <cmath>
#include <utility>

namespace ssm {

double parse_volume(std::string_view text)
{
    const std::string word = lower_case(trim(text));
    std::string_view rest = word;
    // As it is pasted from a manual.
    constexpr std::string_view minus_sign = "\u2212";
    const bool negative = rest.starts_with('-') || rest.starts_with(minus_sign);
    if (negative || rest.starts_with('+'))
        rest.remove_prefix(rest.starts_with(minus_sign) ? minus_sign.size() : 1);

    double number = 0;
    const auto [end, error] = std::from_chars(rest.data(), rest.data() + rest.size(), number);
    const std::string_view unit = trim(rest.substr(end - rest.data()));
    if (error != std::errc{} || std::signbit(number) || std::isnan(number) ||
        (!unit.empty() && unit != "db" && unit != "%"))
        fail(ErrorCode::invalid_argument, "'{}' is not a volume such as -6dB, 0.5 or 50%", text);
    if (negative && unit != "db") {
        fail(ErrorCode::invalid_argument,
             "the volume '{}' is negative; for decibels, write it as in -6dB", text);
    }
    const double gain = unit == "db"  ? std::pow(10, (negative ? -number : number) / 20)
                        : unit == "%" ? number / 100
                                      : number;
    if (gain > max_volume) {
        fail(ErrorCode::invalid_argument,
             "the volume '{}' is past the limit of +24 dB, which is a gain of {:.1f}", text,
             max_volume);
    }
    return gain;
}

void Volume::set(double gain, const Timing& timing)
{
    const std::lock_guard lock(mutex_);
    // A quick rise would be heard through a mute that has only just begun.
    if (muted_ && timing.length <= shortest_fade) {
        level_is_behind_ = true;
    } else {
        catch_up(timing.start);
        queue(level_, gain, timing);
    }
    gain_ = gain;
}

void Volume::set_muted(bool muted, const Timing& timing)
{
    const std::lock_guard lock(mutex_);
    if (muted == muted_)
        return;
    catch_up(timing.start);
    queue(muting_, muted ? 0 : 1, timing);
    muted_ = muted;
}

void Volume::catch_up(std::optional<Duration> start)
{
    if (std::exchange(level_is_behind_, false))
        queue(level_, gain_, {start});
}

void Volume::queue(Factor& factor, double value, const Timing& timing)
{
    factor.queue(value, timing);
    was_changed_ = true;
    for (std::atomic<bool>* flag : flags_)
        *flag = true;
}

void Volume::watch(std::atomic<bool>* flag)
{
    const std::lock_guard lock(mutex_);
    flags_.push_back(flag);
    *flag = was_changed_ || gain_ != 1;
}

void Volume::unwatch(std::atomic<bool>* flag) noexcept
{
    const std::lock_guard lock(mutex_);
    std::erase(flags_, flag);
}

std::optional<double> Volume::steady(Duration time, Duration length) noexcept
{
    const auto level = level_.steady(time, length);
    const auto muting = muting_.steady(time, length);
    return muting == 0 ? 0 : muting == 1 ? level : std::nullopt;
}

void Volume::apply(std::span<double> samples, std::size_t channels, Duration time,
                   double step) noexcept
{
    level_.apply(samples, channels, time, step);
    muting_.apply(samples, channels, time, step);
}

void Volume::stop_at(Duration time) noexcept
{
    level_.stop_at(time);
    muting_.stop_at(time);
}

void Volume::move_to(Duration time) noexcept
{
    level_.move_to(time);
    muting_.move_to(time);
}

void Volume::Factor::queue(double value, const Timing& timing)
{
    constexpr std::size_t most = 256;
    if (!timing.start && timing.length.count() == 0)
        changes_.clear();
    else if (changes_.size() == most)
        changes_.pop_back();
    changes_.push_back({value, timing});
    has_changes_ = true;
}

Duration Volume::Factor::begin_changes(Duration time) noexcept
{
    if (!has_changes_.load(std::memory_order_relaxed))
        return Duration::max();
    const std::unique_lock lock(mutex_, std::try_to_lock);
    if (!lock)
        return Duration::max();
    auto next = changes_.begin();
    for (; next != changes_.end(); ++next) {
        const bool changes_nothing = length_.count() == 0 && next->gain == to_;
        if (next->timing.start.value_or(time) > time && !changes_nothing)
            break;
        from_ = gain_at(time);
        to_ = next->gain;
        start_ = std::max(time, origin_);
        length_ = from_ != to_ ? next->timing.length : Duration{};
    }
    changes_.erase(changes_.begin(), next);
    has_changes_ = !changes_.empty();
    return changes_.empty() ? Duration::max() : *changes_.front().timing.start;
}

double Volume::Factor::gain_at(Duration time) const noexcept
{
    if (length_.count() == 0 || time >= start_ + length_)
        return to_;
    const double part = to_seconds(std::max(time - start_, Duration{})) / to_seconds(length_);
    return from_ + (to_ - from_) * part;
}

std::optional<double> Volume::Factor::steady(Duration time, Duration length) noexcept
{
    reached_ = std::max(time + length, origin_);
    if (time >= start_ + length_)
        length_ = {};
    const Duration next = begin_changes(time);
    if (length_.count() != 0 || next < time + length)
        return {};
    return to_;
}

void Volume::Factor::apply(std::span<double> samples, std::size_t channels, Duration time,
                           double step) noexcept
{
    Duration next = begin_changes(time);
    if (length_.count() == 0 && next == Duration::max()) {
        for (double& sample : samples.first(to_ != 1 ? samples.size() : 0))
            sample *= to_;
        return;
    }
    for (std::size_t frame = 0; frame * channels < samples.size(); ++frame) {
        const Duration now = time + from_seconds(static_cast<double>(frame) * step);
        if (now >= next)
            next = begin_changes(now);
        const double gain = gain_at(now);
        for (double& sample : samples.subspan(frame * channels, channels))
            sample *= gain;
    }
}

void Volume::Factor::stop_at(Duration time) noexcept
{
    origin_ = reached_ = time;
    start_ = std::min(start_, time);
    if (length_ <= shortest_fade)
        length_ = {};
    const std::lock_guard lock(mutex_);
    for (Change& change : changes_) {
        change.timing.start.reset();
        if (change.timing.length <= shortest_fade)
            change.timing.length = {};
    }
}

void Volume::Factor::move_to(Duration time) noexcept
{
    start_ = std::min(start_, reached_) + (time - reached_);
    origin_ = reached_ = time;
    const std::unique_lock lock(mutex_, std::try_to_lock);
    if (!lock)
        return;
    for (Change& change : changes_)
        change.timing.start.reset();
}

} // namespace ssm
