// SPDX-License-Identifier: MIT
#include "analyser.h"
#include "common/visualizer.h"

#include <fmt/format.h>

namespace ssm::video {
namespace {

/// From the foot of a bar to full scale.
constexpr std::array<Colour, 5> shades{
    {{40, 84, 190}, {44, 170, 220}, {74, 222, 170}, {250, 214, 90}, {255, 98, 92}}};
constexpr Colour peak_ink{226, 234, 246};

/// In decibels per second.
constexpr float bar_fall = 90;
constexpr float peak_fall = 18;

class Spectrum final : public Visualizer {
public:
    explicit Spectrum(const HandlerArgs& args)
        : Visualizer(args), range_(args.options.integer("range", 20, 160).value_or(80))
    {
    }

private:
    struct Bar {
        double low;
        double high;
        float level = silence;
        float peak = silence;
    };
    static constexpr float silence = -200;

    std::int64_t lay_out(Canvas& canvas) override
    {
        const int margin = 12 * scale();
        plot_ = {4 * margin, 2 * margin, canvas.width() - 6 * margin, canvas.height() - 5 * margin};
        pitch_ = std::max(plot_.width / 80, 2);
        plot_.width -= plot_.width % pitch_;
        highest_ = std::min(rate() / 2.0, 20'000.0);
        lowest_ = std::min(highest_ / 8, 30.0);

        const int count = plot_.width / pitch_;
        const auto edge = [&](double bar) {
            return lowest_ * std::pow(highest_ / lowest_, bar / count);
        };
        bars_.clear();
        for (int bar = 0; bar < count; ++bar)
            bars_.push_back({edge(bar), edge(bar + 1)});

        row_inks_.clear();
        for (int row = 0; row < plot_.height; ++row) {
            const float place = (shades.size() - 1.0F) * row / plot_.height;
            const auto below = static_cast<std::size_t>(place);
            row_inks_.push_back(mix(shades[below], shades[below + 1], place - below));
        }

        draw_frequencies(canvas);
        draw_levels(canvas);
        analyser_ = std::make_unique<Analyser>(rate(), channels());
        return static_cast<std::int64_t>(analyser_->size());
    }

    void draw_frequencies(Canvas& canvas) const
    {
        const int line = plot_.bottom() + 10 * scale();
        canvas.write(plot_.left - 19 * scale(), line, "Hz", lettering, scale());
        for (const int hertz : {50, 100, 200, 500, 1000, 2000, 5000, 10'000, 20'000}) {
            if (hertz < lowest_ || hertz > highest_)
                continue;
            const int x = plot_.left + (plot_.width - 1) * std::log(hertz / lowest_) /
                                           std::log(highest_ / lowest_);
            canvas.fill({x, plot_.top, 1, plot_.height}, faint_rule);
            const std::string label =
                hertz < 1000 ? std::to_string(hertz) : fmt::format("{}k", hertz / 1000);
            canvas.write(x - Canvas::width_of(label, scale()) / 2, line, label, lettering, scale());
        }
    }

    void draw_levels(Canvas& canvas) const
    {
        const int step = plot_.height * 10 / range_ < 24 * scale() ? 20 : 10;
        for (int level = 0; level >= -range_; level -= step) {
            const int y = plot_.bottom() - height_of(level);
            canvas.fill({plot_.left, y, plot_.width, 1}, faint_rule);
            const std::string label = level == 0 ? "0 dB" : std::to_string(level);
            canvas.write(plot_.left - Canvas::width_of(label, scale()) - 8 * scale(),
                         y - Canvas::letter_height * scale() / 2, label, lettering, scale());
        }
        canvas.fill({plot_.left, plot_.bottom(), plot_.width, 1}, strong_rule);
    }

    [[nodiscard]] int height_of(float level) const
    {
        return std::lround(std::clamp(1 + level / range_, 0.0F, 1.0F) * plot_.height);
    }

    void forget() override
    {
        for (Bar& bar : bars_)
            bar.level = bar.peak = silence;
    }

    void draw(std::span<const float> sound, Canvas& canvas) override
    {
        analyser_->analyse(sound);
        const int width = pitch_ - std::max(pitch_ / 5, 1);
        int left = plot_.left + (pitch_ - width) / 2;
        for (Bar& bar : bars_) {
            bar.level = std::max<float>(analyser_->decibels(bar.low, bar.high),
                                        bar.level - bar_fall / fps());
            bar.peak = std::max<float>(bar.level, bar.peak - peak_fall / fps());
            for (int row = height_of(bar.level); row-- > 0;)
                canvas.fill({left, plot_.bottom() - 1 - row, width, 1}, row_inks_[row]);
            if (const int peak = height_of(bar.peak); peak > 0)
                canvas.fill({left, plot_.bottom() - peak - scale(), width, scale() + 1}, peak_ink);
            left += pitch_;
        }
    }

    int range_;
    Box plot_{};
    int pitch_ = 0;
    double lowest_ = 0;
    double highest_ = 0;
    std::vector<Bar> bars_;
    std::vector<Colour> row_inks_;
    std::unique_ptr<Analyser> analyser_;
};

HandlerInfo describe()
{
    HandlerInfo info = Visualizer::describe("spectrum", "Draws sound as bars, from bass to treble",
                                            make<Spectrum>);
    info.options.push_back({"range", "decibels from the foot of a bar to full scale (80)"});
    return info;
}

} // namespace
} // namespace ssm::video

SSM_PLUGIN(ssm::video::describe);
