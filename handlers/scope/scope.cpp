// SPDX-License-Identifier: MIT
#include "common/visualizer.h"

#include <fmt/format.h>

namespace ssm::video {
namespace {

using namespace std::chrono_literals;

constexpr std::array<Colour, 4> inks{
    {{74, 222, 200}, {255, 184, 82}, {140, 160, 255}, {255, 122, 162}}};
constexpr int max_lanes = 16;
constexpr int divisions = 10;

class Scope final : public Visualizer {
public:
    explicit Scope(const HandlerArgs& args)
        : Visualizer(args), context_(args.context),
          span_(args.options.time("span", 1ms, 1s).value_or(50ms)),
          gain_(args.options.number("gain", 0.01, 10'000).value_or(1))
    {
    }

private:
    std::int64_t lay_out(Canvas& canvas) override
    {
        const int margin = 12 * scale();
        plot_ = {2 * margin, margin, canvas.width() - 4 * margin, canvas.height() - 3 * margin};
        lanes_ = std::min({static_cast<int>(channels()), max_lanes, plot_.height / 8});
        if (lanes_ < static_cast<int>(channels()))
            context_.warn(fmt::format("it shows the first {} of {} channels", lanes_, channels()));

        for (int index = 0; index < lanes_; ++index)
            draw_graticule(canvas, index);
        for (int step = 0; step <= divisions; step += 2) {
            const double time = to_seconds(span_) * 1e3 * step / divisions;
            const std::string label = fmt::format("{:.4g}{}", time, step == divisions ? " ms" : "");
            canvas.write(rule_at(step) - Canvas::width_of(label, scale()) / 2,
                         plot_.bottom() + margin / 2, label, lettering, scale());
        }

        shown_ = std::max<std::int64_t>(time_to_frames(span_, rate()), 2);
        leeway_ = shown_ / 6;
        return shown_ + 2 * leeway_ + 1;
    }

    void draw_graticule(Canvas& canvas, int index) const
    {
        const Box box = lane(index);
        for (int step = 0; step <= divisions; ++step)
            canvas.fill({rule_at(step), box.top, 1, box.height}, faint_rule);
        for (int step = 0; step <= 4; ++step) {
            canvas.fill({box.left, box.top + (box.height - 1) * step / 4, box.width, 1},
                        step == 2 ? strong_rule : faint_rule);
        }
        const std::string name =
            channels() == 2 ? std::string(1, "LR"[index]) : std::to_string(index + 1);
        canvas.write(box.left - Canvas::width_of(name, scale()) - 7 * scale(),
                     box.top + (box.height - Canvas::letter_height * scale()) / 2, name,
                     inks[index % inks.size()], scale());
    }

    [[nodiscard]] int rule_at(int step) const
    {
        return plot_.left + (plot_.width - 1) * step / divisions;
    }

    [[nodiscard]] Box lane(int index) const
    {
        const int gap = std::min(12 * scale(), plot_.height / lanes_ / 8);
        const int pitch = (plot_.height + gap) / lanes_;
        return {plot_.left, plot_.top + index * pitch, plot_.width, pitch - gap};
    }

    /// The first frame to show. It puts the rise to the first channel's highest peak in the middle,
    /// so that a steady note stands still.
    [[nodiscard]] std::int64_t trigger(std::span<const float> sound) const
    {
        const auto middle = [&](std::int64_t first) {
            return sound[(first + shown_ / 2) * channels()];
        };
        std::int64_t best = leeway_;
        float highest = 0;
        std::optional<std::int64_t> rise;
        for (std::int64_t first = 1; first <= 2 * leeway_; ++first) {
            if (middle(first - 1) <= 0 && middle(first) > 0)
                rise = first;
            if (rise && middle(first) > highest) {
                highest = middle(first);
                best = *rise;
            }
        }
        return best;
    }

    void draw(std::span<const float> sound, Canvas& canvas) override
    {
        sound = sound.subspan(trigger(sound) * channels());
        for (int index = 0; index < lanes_; ++index)
            draw_trace(sound.subspan(index), lane(index), inks[index % inks.size()], canvas);
    }

    void draw_trace(std::span<const float> sound, const Box& box, Colour ink, Canvas& canvas) const
    {
        const auto sample = [&](std::int64_t frame) { return sound[frame * channels()]; };
        const auto between = [&](double place) {
            const auto frame = std::min(static_cast<std::int64_t>(place), shown_ - 1);
            return std::lerp(sample(frame), sample(frame + 1), static_cast<float>(place - frame));
        };
        const float pen = 0.4F + 0.4F * std::max(scale(), 1);
        const float axis = box.top + box.height / 2.0F;
        const auto height_of = [&](float value) {
            return axis - std::clamp(value * gain_, -1.0F, 1.0F) * (box.height / 2.0F - pen);
        };

        const double step = static_cast<double>(shown_) / box.width;
        for (int column = 0; column < box.width; ++column) {
            // Neighbouring columns overlap, so that a steep line is as bold as a flat one.
            const double from = std::max((column + 0.5 - pen) * step, 0.0);
            const double to = std::min<double>((column + 0.5 + pen) * step, shown_);
            float low = std::min(between(from), between(to));
            float high = std::max(between(from), between(to));
            for (auto frame = static_cast<std::int64_t>(from) + 1; frame < to; ++frame) {
                low = std::min(low, sample(frame));
                high = std::max(high, sample(frame));
            }
            const int x = box.left + column;
            const float top = height_of(high);
            const float bottom = height_of(low);
            canvas.tint(x, std::min(top, axis), std::max(bottom, axis), ink, 0.13F);
            canvas.tint(x, top - pen, bottom + pen, ink, 1);
        }
    }

    Context& context_;
    Duration span_;
    float gain_;
    Box plot_{};
    int lanes_ = 0;
    std::int64_t shown_ = 0;
    /// By how many frames the trigger may move the trace either way.
    std::int64_t leeway_ = 0;
};

HandlerInfo describe()
{
    HandlerInfo info = Visualizer::describe("scope", "Draws sound as an oscilloscope", make<Scope>);
    info.options.push_back({"span", "the time across the picture (50ms)"});
    info.options.push_back({"gain", "how much taller to draw the wave (1)"});
    return info;
}

} // namespace
} // namespace ssm::video

SSM_PLUGIN(ssm::video::describe);
