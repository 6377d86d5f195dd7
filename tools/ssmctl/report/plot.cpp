// SPDX-License-Identifier: MIT
#include "report/plot.h"

#include "base/console.h"
#include "report/svg.h"

namespace ssmctl {
namespace {

constexpr double legend_line = 20;

using Quantity = History::Spread History::Slot::*;

std::string with_sign(double value, std::string_view unit)
{
    return value == 0 ? "0"
                      : fmt::format("{}{:g} {}", value < 0 ? "−" : "+", std::abs(value), unit);
}

/// In the unit that suits it.
std::pair<double, std::string_view> scaled_time(double microseconds)
{
    if (std::abs(microseconds) >= 1e6)
        return {microseconds / 1e6, "s"};
    if (std::abs(microseconds) >= 1e3)
        return {microseconds / 1e3, "ms"};
    return {microseconds, "µs"};
}

/// A vertical scale.
struct Axis {
    double low = 0;
    double high = 0;
    /// Linear around 0 and logarithmic beyond 10, so that a start and a steady state both show.
    bool compressed = false;
    std::vector<std::pair<double, std::string>> ticks{};

    /// From 0 at the bottom to 1 at the top.
    [[nodiscard]] double height_of(double value) const
    {
        const auto bent = [&](double x) { return compressed ? std::asinh(x / 5) : x; };
        return (bent(std::clamp(value, low, high)) - bent(low)) / (bent(high) - bent(low));
    }
};

Axis skew_axis(const std::vector<History::Trace>& traces)
{
    double widest = 100;
    for (const History::Trace& trace : traces) {
        for (const History::Slot& slot : trace.slots)
            widest = std::max({widest, slot.skew_us.most, -slot.skew_us.least});
    }
    const int decades = static_cast<int>(std::ceil(std::log10(widest)));
    const double limit = std::pow(10, decades);
    Axis axis{-limit, limit, true, {{0, "0"}}};
    for (int decade = decades; decade >= 1; decade -= 1 + decades / 7) {
        for (const double value : {-std::pow(10, decade), std::pow(10, decade)}) {
            const auto [number, unit] = scaled_time(value);
            axis.ticks.emplace_back(value, with_sign(number, unit));
        }
    }
    return axis;
}

Axis drift_axis(const std::vector<History::Trace>& traces)
{
    // The first estimates are wild, and are cut off rather than allowed to flatten the rest.
    double low = 0;
    double high = 0;
    for (const History::Trace& trace : traces) {
        for (std::size_t i = trace.slots.size() / 10; i < trace.slots.size(); ++i) {
            low = std::min(low, 1.1 * trace.slots[i].drift_ppm.least);
            high = std::max(high, 1.1 * trace.slots[i].drift_ppm.most);
        }
    }
    if (high - low < 2) {
        low = -2;
        high = 2;
    }
    const double step = SvgPage::round_step((high - low) / 4);
    const auto first = std::lround(std::floor(low / step));
    const auto last = std::lround(std::ceil(high / step));
    Axis axis{static_cast<double>(first) * step, static_cast<double>(last) * step};
    for (long i = first; i <= last; ++i) {
        const double value = static_cast<double>(i) * step;
        axis.ticks.emplace_back(value, with_sign(value, "ppm"));
    }
    return axis;
}

/// Names of cards differ at their ends, so the middle is what goes.
std::string shortened(const std::string& name)
{
    constexpr std::size_t kept = 30;
    std::string text = printable(name);
    if (text.size() <= 2 * kept + 4)
        return text;
    const auto whole_letter = [&](std::size_t at) {
        while ((text[at] & 0xc0) == 0x80)
            --at;
        return at;
    };
    return text.substr(0, whole_letter(kept)) + "…" + text.substr(whole_letter(text.size() - kept));
}

std::string caption_of(const Member& member)
{
    const ssm::Statistics figures = member.statistics();
    if (!figures.skew)
        return figures.device_lost ? "lost" : "no skew was measured";
    const auto [p99, unit] = scaled_time(to_microseconds(figures.skew->p99));
    std::string caption = fmt::format("skew p99 {:.1f} {}", p99, unit);
    if (const auto [size, its_unit] = scaled_time(to_microseconds(figures.skew->uncertainty));
        size > 0)
        caption += fmt::format(" ± {:.3g} {}", size, its_unit);
    if (figures.drift_ppm)
        caption += ", drift " + with_sign(std::round(*figures.drift_ppm * 10) / 10, "ppm");
    caption += ", " + counted(figures.resyncs, "resync");
    if (const auto clock = member.shared_clock())
        caption += "; " + describe_clock(clock->synchronized, to_microseconds(clock->error));
    return caption;
}

class Plot : SvgPage {
public:
    explicit Plot(const History& history)
        : traces_(history.traces()), slot_seconds_(to_seconds(history.slot_width())),
          seconds_(std::max(to_seconds(history.length()), 1.0))
    {
        std::erase_if(traces_, [](const History::Trace& trace) { return trace.slots.empty(); });
    }

    std::string draw()
    {
        constexpr double skew_height = 220;
        constexpr double drift_height = 120;
        const double skew_top = draw_legend(30) + 36;
        const double drift_top = skew_top + skew_height + 48;
        const double bottom = drift_top + drift_height;
        draw_panel("Skew", "distance from the master, logarithmic beyond 10 µs", skew_axis(traces_),
                   &History::Slot::skew_us, skew_top, skew_height);
        draw_panel("Drift", "speed of its own clock against the master's", drift_axis(traces_),
                   &History::Slot::drift_ppm, drift_top, drift_height);
        for (const auto& [seconds, label] : time_ticks())
            text(x_of(seconds), bottom + 20, "middle", label);
        return finish("Skew and drift of each slave over the run", bottom + 36);
    }

private:
    [[nodiscard]] double x_of(double seconds) const
    {
        return left_edge + (right_edge - left_edge) * std::min(seconds / seconds_, 1.0);
    }

    [[nodiscard]] std::vector<std::pair<double, std::string>> time_ticks() const
    {
        constexpr double most = 10;
        double step = std::ceil(seconds_ / most / 86400) * 86400;
        for (const double finer : {21600, 7200, 3600, 1800, 600, 300, 120, 60, 30, 10, 5, 2, 1})
            step = seconds_ / finer <= most ? finer : step;
        const auto [size, unit] = step >= 3600 ? std::pair{3600, "h"}
                                  : step >= 60 ? std::pair{60, "min"}
                                               : std::pair{1, "s"};
        std::vector<std::pair<double, std::string>> ticks;
        for (int i = 0; i * step <= seconds_; ++i)
            ticks.emplace_back(i * step, fmt::format("{:g} {}", i * step / size, unit));
        return ticks;
    }

    /// Returns where it ends.
    double draw_legend(double y)
    {
        if (traces_.empty())
            heading(left_edge, y, "No slave ran", "a plot needs two ends that keep time");
        for (std::size_t i = 0; i < traces_.size(); ++i) {
            y += i == 0 ? 0 : legend_line;
            line(left_edge - 16, y - 5, left_edge + 20, y - 5, colour(i), 3, dashes(i));
            const std::string name = shortened(traces_[i].member->status().name);
            const std::string caption = caption_of(*traces_[i].member);
            // Widths of the name's and the caption's letters, with some to spare.
            const bool fits = 9.0 * name.size() + 6.5 * caption.size() < right_edge - left_edge;
            heading(left_edge + 28, y, name, fits ? caption : "");
            if (!fits)
                heading(left_edge + 18, y += legend_line - 3, "", caption);
        }
        return y + 12;
    }

    void draw_panel(std::string_view title, std::string_view meaning, const Axis& axis,
                    Quantity quantity, double top, double height)
    {
        const auto y_of = [&](double value) { return top + height * (1 - axis.height_of(value)); };
        heading(left_edge, top - 12, title, meaning);
        for (const auto& tick : time_ticks())
            line(x_of(tick.first), top, x_of(tick.first), top + height, grid_colour);
        for (const auto& [value, label] : axis.ticks) {
            line(left_edge, y_of(value), right_edge, y_of(value),
                 value == 0 ? axis_colour : grid_colour);
            text(left_edge - 8, y_of(value) + 4, "end", label);
        }
        for (std::size_t i = 0; i < traces_.size(); ++i) {
            draw_losses(i, top, height);
            draw_trace(i, quantity, y_of);
        }
    }

    /// A labelled band for each stretch in which a device was away.
    void draw_losses(std::size_t index, double top, double height)
    {
        const auto& slots = traces_[index].slots;
        const auto lost = std::mem_fn(&History::Slot::lost);
        const auto x_at = [&](auto slot) {
            return x_of(static_cast<double>(slot - slots.begin()) * slot_seconds_);
        };
        for (auto to = slots.begin(); to != slots.end();) {
            const auto from = std::find_if(to, slots.end(), lost);
            to = std::find_if_not(from, slots.end(), lost);
            if (from == to)
                break;
            const char* const fill = colour(index);
            add(fmt::format(R"(<rect x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}" )"
                            R"(fill="{}" opacity="0.12"/>{})",
                            x_at(from), top, x_at(to) - x_at(from), height, fill, '\n'));
            text(x_at(from) + 4, top + 14 * static_cast<double>(1 + index % 8), "start",
                 fmt::format(R"(<tspan fill="{}">lost</tspan>)", fill));
        }
    }

    /// A line through the means in a band of the extremes, broken where the stream stood still.
    void draw_trace(std::size_t index, Quantity quantity, const std::function<double(double)>& y_of)
    {
        const History::Trace& trace = traces_[index];
        std::string means;
        std::string tops;
        std::string bottoms;
        for (std::size_t i = 0; i <= trace.slots.size(); ++i) {
            if (i < trace.slots.size() && (trace.slots[i].*quantity).count != 0) {
                const History::Spread& spread = trace.slots[i].*quantity;
                const double x = x_of((static_cast<double>(i) + 0.5) * slot_seconds_);
                const auto point = [&](double y) { return fmt::format("{:.1f},{:.1f} ", x, y); };
                means += point(y_of(spread.mean()));
                tops += point(y_of(spread.most));
                bottoms.insert(0, point(y_of(spread.least)));
            } else if (!means.empty()) {
                add(fmt::format(
                    R"(<polygon points="{0}{1}" fill="{2}" opacity="0.25"/>{4})"
                    R"(<polyline points="{3}" fill="none" stroke="{2}" stroke-width="1.6" )"
                    R"(stroke-linejoin="round" stroke-dasharray="{5}"/>{4})",
                    tops, bottoms, colour(index), means, '\n', dashes(index)));
                means = tops = bottoms = {};
            }
        }
    }

    std::vector<History::Trace> traces_;
    double slot_seconds_;
    double seconds_;
};

} // namespace

std::string draw_plot(const History& history)
{
    return Plot(history).draw();
}

} // namespace ssmctl
