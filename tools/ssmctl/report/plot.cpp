// SPDX-License-Identifier: MIT
#include "report/plot.h"

#include "base/console.h"
#include "report/json.h"

#include <array>

namespace ssmctl {
namespace {

constexpr double page_width = 880;
constexpr double left_edge = 92;
constexpr double right_edge = page_width - 36;
constexpr double legend_line = 20;
constexpr auto ink = "#1f2328";
constexpr auto faint_ink = "#59636e";
/// Okabe and Ito's, which stay apart for the colour-blind.
constexpr std::array colours{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"};

using Quantity = History::Spread History::Slot::*;

std::string xml_text(std::string_view text)
{
    // By way of JSON, which mends what is not UTF-8.
    const auto valid = Json::parse(to_line(printable(text))).get<std::string>();
    std::string result;
    for (const char letter : valid) {
        result += letter == '&'   ? "&amp;"
                  : letter == '<' ? "&lt;"
                  : letter == '>' ? "&gt;"
                                  : std::string(1, letter);
        if (result.ends_with("\uFFFE") || result.ends_with("\uFFFF"))
            result.replace(result.size() - 3, 3, "\uFFFD");
    }
    return result;
}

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
    const double rough = (high - low) / 4;
    const double decade = std::pow(10, std::floor(std::log10(rough)));
    const double step = decade * (rough > 5 * decade ? 10 : rough > 2 * decade ? 5 : 2);
    const auto first = std::lround(std::floor(low / step));
    const auto last = std::lround(std::ceil(high / step));
    Axis axis{static_cast<double>(first) * step, static_cast<double>(last) * step};
    for (long i = first; i <= last; ++i) {
        const double value = static_cast<double>(i) * step;
        axis.ticks.emplace_back(value, with_sign(value, "ppm"));
    }
    return axis;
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

class Plot {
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
        return fmt::format(
            R"(<svg xmlns="http://www.w3.org/2000/svg" width="{0}" height="{1}" )"
            R"(viewBox="0 0 {0} {1}" font-family="Helvetica, Arial, sans-serif" font-size="12" )"
            R"(fill="{2}" role="img">{3}<title>Skew and drift of each slave over the run</title>)"
            R"({3}<rect width="{0}" height="{1}" rx="6" fill="#fff"/>{3}{4}</svg>{3})",
            page_width, bottom + 36, faint_ink, '\n', body_);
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

    void text(double x, double y, std::string_view anchor, std::string_view markup)
    {
        body_ += fmt::format(R"(<text x="{:.1f}" y="{:.1f}" text-anchor="{}">{}</text>{})", x, y,
                             anchor, markup, '\n');
    }

    void heading(double x, double y, std::string_view title, std::string_view rest)
    {
        text(x, y, "start",
             fmt::format(R"(<tspan font-size="14" font-weight="bold" fill="{}">{}</tspan>)"
                         R"(<tspan dx="10">{}</tspan>)",
                         ink, xml_text(title), xml_text(rest)));
    }

    void line(double x1, double y1, double x2, double y2, std::string_view colour, double width = 1)
    {
        body_ += fmt::format(
            R"(<path d="M{:.1f} {:.1f}L{:.1f} {:.1f}" stroke="{}" stroke-width="{}"/>{})", x1, y1,
            x2, y2, colour, width, '\n');
    }

    /// Returns where it ends.
    double draw_legend(double y)
    {
        if (traces_.empty())
            heading(left_edge, y, "No slave ran", "a plot needs two ends that keep time");
        for (std::size_t i = 0; i < traces_.size(); ++i) {
            y += i == 0 ? 0 : legend_line;
            line(left_edge, y - 5, left_edge + 20, y - 5, colours[i % colours.size()], 3);
            heading(left_edge + 28, y, traces_[i].member->status().name,
                    caption_of(*traces_[i].member));
        }
        return y + 12;
    }

    void draw_panel(std::string_view title, std::string_view meaning, const Axis& axis,
                    Quantity quantity, double top, double height)
    {
        constexpr auto grid = "#e6eaef";
        const auto y_of = [&](double value) { return top + height * (1 - axis.height_of(value)); };
        heading(left_edge, top - 12, title, meaning);
        for (const auto& tick : time_ticks())
            line(x_of(tick.first), top, x_of(tick.first), top + height, grid);
        for (const auto& [value, label] : axis.ticks) {
            line(left_edge, y_of(value), right_edge, y_of(value), value == 0 ? "#8c959f" : grid);
            text(left_edge - 8, y_of(value) + 4, "end", label);
        }
        for (std::size_t i = 0; i < traces_.size(); ++i) {
            draw_losses(i, top, height);
            draw_trace(traces_[i], quantity, colours[i % colours.size()], y_of);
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
            const char* const colour = colours[index % colours.size()];
            body_ += fmt::format(R"(<rect x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}" )"
                                 R"(fill="{}" opacity="0.12"/>{})",
                                 x_at(from), top, x_at(to) - x_at(from), height, colour, '\n');
            text(x_at(from) + 4, top + 14 * static_cast<double>(1 + index % 8), "start",
                 fmt::format(R"(<tspan fill="{}">lost</tspan>)", colour));
        }
    }

    /// A line through the means in a band of the extremes, broken where the stream stood still.
    void draw_trace(const History::Trace& trace, Quantity quantity, std::string_view colour,
                    const std::function<double(double)>& y_of)
    {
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
                body_ += fmt::format(
                    R"(<polygon points="{0}{1}" fill="{2}" opacity="0.25"/>{4})"
                    R"(<polyline points="{3}" fill="none" stroke="{2}" stroke-width="1.6" )"
                    R"(stroke-linejoin="round"/>{4})",
                    tops, bottoms, colour, means, '\n');
                means = tops = bottoms = {};
            }
        }
    }

    std::vector<History::Trace> traces_;
    double slot_seconds_;
    double seconds_;
    std::string body_;
};

} // namespace

std::string draw_plot(const History& history)
{
    return Plot(history).draw();
}

} // namespace ssmctl
