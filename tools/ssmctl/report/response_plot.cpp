// SPDX-License-Identifier: MIT
#include "report/response_plot.h"

#include "base/console.h"
#include "report/svg.h"

namespace ssmctl {
namespace {

// In milliseconds: what is shown around first arrivals, and how far apart they may be on one axis.
constexpr double shown_before = 3;
constexpr double shown_after = 22;
constexpr double widest_shared = 60;

double in_ms(ssm::Duration time)
{
    return to_seconds(time) * 1000;
}

class ResponsePlot : SvgPage {
public:
    explicit ResponsePlot(const ssm::Calibration& calibration) : calibration_(calibration)
    {
        for (const ssm::MeasuredDevice& device : calibration.devices) {
            for (const ssm::MeasuredChannel& channel : device.channels) {
                if (channel.latency)
                    latest_ = std::max(latest_, in_ms(channel.latency->value));
            }
        }
    }

    std::string draw()
    {
        heading(left_edge, top_, "Impulse responses",
                latest_ <= widest_shared
                    ? "each at its own scale; the triangle marks the first arrival"
                    : "each at its own scale and times; the triangle marks the first arrival");
        top_ += 36;
        for (std::size_t i = 0; i < calibration_.devices.size(); ++i) {
            const ssm::MeasuredDevice& device = calibration_.devices[i];
            for (std::size_t n = 0; n < device.channels.size(); ++n) {
                const ssm::MeasuredChannel& channel = device.channels[n];
                const std::string title = fmt::format("{}, channel {}", device.name, n + 1);
                if (channel.latency)
                    draw_panel(title, channel, *channel.latency, colour(i));
                else
                    heading(left_edge, top_, title, "not heard clearly");
                top_ += channel.latency ? panel_height + 58 : 32;
            }
        }
        return finish("The impulse response of each channel", top_ - 14);
    }

private:
    static constexpr double panel_height = 84;

    [[nodiscard]] double x_of(double time) const
    {
        return left_edge + (right_edge - left_edge) * (time - from_) / (to_ - from_);
    }

    void draw_panel(const std::string& title, const ssm::MeasuredChannel& channel,
                    const ssm::Latency& latency, const char* stroke)
    {
        const double arrival = in_ms(latency.value);
        from_ = (latest_ <= widest_shared ? 0 : arrival) - shown_before;
        to_ = (latest_ <= widest_shared ? latest_ : arrival) + shown_after;
        heading(left_edge, top_, title,
                fmt::format("{:.3f} ± {:.3f} ms, {:.0f} dB above the noise, up to {:g} kHz{}",
                            arrival, std::ceil(to_microseconds(latency.uncertainty)) / 1000,
                            channel.signal_to_noise_db, channel.bandwidth_hz / 1000,
                            channel.inverted ? ", inverted" : ""));
        const double top = top_ + 14;
        const double middle = top + panel_height / 2;
        const double step = round_step((to_ - from_) / 12);
        for (long i = std::lround(std::ceil(from_ / step)); static_cast<double>(i) * step <= to_;
             ++i) {
            const double time = static_cast<double>(i) * step;
            line(x_of(time), top, x_of(time), top + panel_height, grid_colour);
            text(x_of(time), top + panel_height + 15, "middle", fmt::format("{:g} ms", time));
        }
        line(left_edge, middle, right_edge, middle, axis_colour);
        line(x_of(arrival), top, x_of(arrival), top + panel_height, axis_colour);
        add(fmt::format(R"(<path d="M{:.1f} {:.1f}l-4 -7h8z"/>{})", x_of(arrival), top, '\n'));
        draw_response(channel, middle, stroke);
    }

    void draw_response(const ssm::MeasuredChannel& channel, double middle, const char* stroke)
    {
        float highest = 1e-9F;
        for (const float sample : channel.response)
            highest = std::max(highest, std::abs(sample));
        std::string points;
        for (std::int64_t i = 0; i < std::ssize(channel.response); ++i) {
            const double time =
                in_ms(channel.response_start + ssm::frames_to_time(i, channel.response_rate));
            if (time >= from_ && time <= to_)
                points += fmt::format("{:.1f},{:.1f} ", x_of(time),
                                      middle - channel.response[i] / highest * panel_height / 2);
        }
        add(fmt::format(R"(<polyline points="{}" fill="none" stroke="{}" stroke-width="1.2" )"
                        R"(stroke-linejoin="round"/>{})",
                        points, stroke, '\n'));
        text(left_edge - 8, middle - panel_height / 2 + 8, "end", fmt::format("{:.2g}", highest));
        text(left_edge - 8, middle + 4, "end", "0");
    }

    const ssm::Calibration& calibration_;
    double latest_ = 0;
    /// Of the panel that is being drawn.
    double top_ = 30;
    double from_ = 0;
    double to_ = 0;
};

} // namespace

std::string draw_responses(const ssm::Calibration& calibration)
{
    return ResponsePlot(calibration).draw();
}

} // namespace ssmctl
