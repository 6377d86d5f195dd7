// SPDX-License-Identifier: MIT
// What the plots share: their page, colours and text.
#pragma once

#include <string>
#include <string_view>

namespace ssmctl {

class SvgPage {
public:
    static constexpr double width = 880;
    static constexpr double left_edge = 92;
    static constexpr double right_edge = width - 36;
    static constexpr auto grid_colour = "#e6eaef";
    static constexpr auto axis_colour = "#8c959f";

    [[nodiscard]] static const char* colour(std::size_t index);
    /// An SVG dash array. With its colour, that tells 24 lines apart.
    [[nodiscard]] static const char* dashes(std::size_t index);
    /// The next step above `rough` that is 1, 2 or 5 times a power of ten.
    [[nodiscard]] static double round_step(double rough);

    void add(std::string_view markup) { body_ += markup; }
    void text(double x, double y, std::string_view anchor, std::string_view markup);
    /// Its two parts are plain text, whatever they hold.
    void heading(double x, double y, std::string_view title, std::string_view rest);
    void line(double x1, double y1, double x2, double y2, std::string_view stroke,
              double thickness = 1, std::string_view dashing = "none");

    [[nodiscard]] std::string finish(std::string_view title, double height) const;

private:
    std::string body_;
};

} // namespace ssmctl
