// SPDX-License-Identifier: MIT
#include "report/svg.h"

#include "base/console.h"
#include "report/json.h"

#include <array>

namespace ssmctl {
namespace {

constexpr auto ink = "#1f2328";
constexpr auto faint_ink = "#59636e";
/// Okabe and Ito's, which stay apart for the colour-blind.
constexpr std::array colours{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"};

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

} // namespace

const char* SvgPage::colour(std::size_t index)
{
    return colours[index % colours.size()];
}

const char* SvgPage::dashes(std::size_t index)
{
    constexpr std::array patterns{"none", "8 4", "2 3", "10 3 2 3"};
    return patterns[index / colours.size() % patterns.size()];
}

double SvgPage::round_step(double rough)
{
    const double decade = std::pow(10, std::floor(std::log10(rough)));
    return decade * (rough > 5 * decade ? 10 : rough > 2 * decade ? 5 : 2);
}

void SvgPage::text(double x, double y, std::string_view anchor, std::string_view markup)
{
    body_ += fmt::format(R"(<text x="{:.1f}" y="{:.1f}" text-anchor="{}">{}</text>{})", x, y,
                         anchor, markup, '\n');
}

void SvgPage::heading(double x, double y, std::string_view title, std::string_view rest)
{
    text(x, y, "start",
         fmt::format(R"(<tspan font-size="14" font-weight="bold" fill="{}">{}</tspan>)"
                     R"(<tspan dx="10">{}</tspan>)",
                     ink, xml_text(title), xml_text(rest)));
}

void SvgPage::line(double x1, double y1, double x2, double y2, std::string_view stroke,
                   double thickness, std::string_view dashing)
{
    body_ += fmt::format(R"(<path d="M{:.1f} {:.1f}L{:.1f} {:.1f}" stroke="{}" stroke-width="{}" )"
                         R"(stroke-dasharray="{}"/>{})",
                         x1, y1, x2, y2, stroke, thickness, dashing, '\n');
}

std::string SvgPage::finish(std::string_view title, double height) const
{
    return fmt::format(
        R"(<svg xmlns="http://www.w3.org/2000/svg" width="{0}" height="{1}" )"
        R"(viewBox="0 0 {0} {1}" font-family="Helvetica, Arial, sans-serif" font-size="12" )"
        R"(fill="{2}" role="img">{3}<title>{5}</title>)"
        R"({3}<rect width="{0}" height="{1}" rx="6" fill="#fff"/>{3}{4}</svg>{3})",
        width, height, faint_ink, '\n', body_, title);
}

} // namespace ssmctl
