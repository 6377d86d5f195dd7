// SPDX-License-Identifier: MIT
#include "mode.h"

#include "common/frame_rate.h"

#include <ssm/format_details.h>

#include <fmt/format.h>

#include <strings.h>

namespace ssm::v4l2 {
namespace {

using video::per_second;
using Size = std::pair<std::uint32_t, std::uint32_t>;

/// Against a driver whose lists never end.
constexpr std::uint32_t max_entries = 1024;
constexpr std::uint32_t max_side = 32768;

/// Webcams use BT.601 at any size, where others would assume BT.709. H.264 speaks for itself.
template <typename Pixels>
std::vector<std::byte> colours_of(const Pixels& pixels)
{
    const std::uint32_t fourcc = pixels.pixelformat;
    if (fourcc == V4L2_PIX_FMT_MJPEG || fourcc == V4L2_PIX_FMT_JPEG)
        return pack_setup({.color_range = ColorRange::full, .color_matrix = ColorMatrix::bt470bg});
    const std::uint32_t space = pixels.colorspace;
    if (fourcc == V4L2_PIX_FMT_H264 || space == V4L2_COLORSPACE_DEFAULT)
        return {};

    std::uint32_t matrix = pixels.ycbcr_enc;
    if (matrix == V4L2_YCBCR_ENC_DEFAULT)
        matrix = V4L2_MAP_YCBCR_ENC_DEFAULT(space);
    std::uint32_t range = pixels.quantization;
    if (range == V4L2_QUANTIZATION_DEFAULT)
        range = V4L2_MAP_QUANTIZATION_DEFAULT(false, space, matrix);

    FormatDetails details;
    details.color_range =
        range == V4L2_QUANTIZATION_FULL_RANGE ? ColorRange::full : ColorRange::limited;
    if (matrix == V4L2_YCBCR_ENC_601)
        details.color_matrix = ColorMatrix::bt601;
    else if (matrix == V4L2_YCBCR_ENC_709)
        details.color_matrix = ColorMatrix::bt709;
    else if (matrix == V4L2_YCBCR_ENC_BT2020)
        details.color_matrix = ColorMatrix::bt2020;
    return pack_setup(details);
}

Mode mode_of(const Device& device, const v4l2_format& format)
{
    Mode mode;
    if (const auto& many = format.fmt.pix_mp; device.multiplanar()) {
        mode = {{find_layout(many.pixelformat), many.width, many.height,
                 many.plane_fmt[0].bytesperline},
                many.plane_fmt[0].sizeimage};
        mode.setup = colours_of(many);
    } else {
        const auto& one = format.fmt.pix;
        mode = {{find_layout(one.pixelformat), one.width, one.height, one.bytesperline},
                one.sizeimage};
        mode.setup = colours_of(one);
    }
    Geometry& frame = mode.geometry;
    if (frame.layout != nullptr)
        frame.stride = std::max(frame.stride, frame.width * frame.layout->depth);
    return mode;
}

v4l2_format request_for(const Device& device, const Layout& layout, Size size)
{
    v4l2_format format{};
    format.type = device.buffer_type();
    const auto fill = [&](auto& pixels) {
        pixels.width = size.first;
        pixels.height = size.second;
        pixels.pixelformat = layout.fourcc;
        pixels.field = V4L2_FIELD_ANY;
    };
    if (device.multiplanar()) {
        fill(format.fmt.pix_mp);
        format.fmt.pix_mp.num_planes = 1;
    } else {
        fill(format.fmt.pix);
    }
    return format;
}

Ratio rate_of(v4l2_fract interval)
{
    const std::uint32_t common = std::gcd(interval.numerator, interval.denominator);
    if (interval.numerator == 0 || interval.denominator == 0)
        return {};
    return {interval.denominator / common, interval.numerator / common};
}

Ratio present_rate(const Device& device)
{
    v4l2_streamparm parameters{};
    parameters.type = device.buffer_type();
    return device.attempt(VIDIOC_G_PARM, &parameters)
               ? rate_of(parameters.parm.capture.timeperframe)
               : Ratio{};
}

/// 30 stands for 29.97 if there is nothing nearer.
bool nearly_same(Ratio a, Ratio b)
{
    return std::abs(per_second(a) - per_second(b)) <= 0.005 * per_second(b);
}

class Chooser {
public:
    Chooser(const Device& device, const Options& options)
        : device_(device), encoding_(options.text("format")),
          width_(options.integer("width", 1, max_side).value_or(0)),
          height_(options.integer("height", 1, max_side).value_or(0)),
          rate_(video::frame_rate_option(options)), present_rate_(present_rate(device))
    {
        v4l2_format format{};
        format.type = device.buffer_type();
        device.require(VIDIOC_G_FMT, &format, "cannot read its format");
        present_ = mode_of(device, format).geometry;
    }

    Mode choose()
    {
        for (const Layout* layout : offered_layouts()) {
            const std::string encoding(layout->encoding);
            note(encodings_seen_, encoding);
            if (encoding_ && strcasecmp(encoding_->c_str(), encoding.c_str()) != 0)
                continue;
            for (const Size& size : sizes_to_try(*layout)) {
                if (const auto mode = attempt(*layout, size))
                    return *mode;
            }
        }
        throw Error(ErrorCode::unsupported, complaint());
    }

private:
    static void note(std::vector<std::string>& seen, std::string text)
    {
        if (std::find(seen.begin(), seen.end(), text) == seen.end())
            seen.push_back(std::move(text));
    }

    [[nodiscard]] bool suits(Size size) const
    {
        return (width_ == 0 || size.first == width_) && (height_ == 0 || size.second == height_);
    }

    /// The present one first.
    [[nodiscard]] std::vector<const Layout*> offered_layouts() const
    {
        std::vector<const Layout*> layouts;
        v4l2_fmtdesc entry{};
        entry.type = device_.buffer_type();
        for (; entry.index < max_entries && device_.attempt(VIDIOC_ENUM_FMT, &entry);
             ++entry.index) {
            if (const Layout* layout = find_layout(entry.pixelformat))
                layouts.insert(layout == present_.layout ? layouts.begin() : layouts.end(), layout);
        }
        return layouts;
    }

    std::vector<Size> sizes_to_try(const Layout& layout)
    {
        std::vector<Size> sizes{
            {width_ != 0 ? width_ : present_.width, height_ != 0 ? height_ : present_.height}};
        v4l2_frmsizeenum entry{};
        entry.pixel_format = layout.fourcc;
        for (; entry.index < max_entries && device_.attempt(VIDIOC_ENUM_FRAMESIZES, &entry);
             ++entry.index) {
            if (const auto& range = entry.stepwise; entry.type != V4L2_FRMSIZE_TYPE_DISCRETE) {
                note(sizes_seen_, fmt::format("{}x{} to {}x{}", range.min_width, range.min_height,
                                              range.max_width, range.max_height));
                break;
            }
            const Size size{entry.discrete.width, entry.discrete.height};
            note(sizes_seen_, fmt::format("{}x{}", size.first, size.second));
            if (suits(size))
                sizes.push_back(size);
        }
        // Of those that have the rate, the largest is taken.
        std::sort(sizes.begin() + 1, sizes.end(), std::greater());
        return sizes;
    }

    /// Of a range, it gives both ends and `wanted` if that lies between.
    [[nodiscard]] std::vector<Ratio> rates_of(const Geometry& frame, Ratio wanted) const
    {
        std::vector<Ratio> rates;
        v4l2_frmivalenum entry{};
        entry.pixel_format = frame.layout->fourcc;
        entry.width = frame.width;
        entry.height = frame.height;
        for (; entry.index < max_entries && device_.attempt(VIDIOC_ENUM_FRAMEINTERVALS, &entry);
             ++entry.index) {
            if (entry.type != V4L2_FRMIVAL_TYPE_DISCRETE) {
                rates = {rate_of(entry.stepwise.max), rate_of(entry.stepwise.min)};
                if (per_second(wanted) > per_second(rates[0]) &&
                    per_second(wanted) < per_second(rates[1]))
                    rates.push_back(wanted);
                break;
            }
            rates.push_back(rate_of(entry.discrete));
        }
        // With no list, set_mode() finds out.
        if (rates.empty())
            rates.push_back(rate_.value_or(present_rate_));
        return rates;
    }

    std::optional<Mode> attempt(const Layout& layout, Size size)
    {
        v4l2_format format = request_for(device_, layout, size);
        if (!device_.attempt(VIDIOC_TRY_FMT, &format)) {
            // A driver need not be able to try, and then its present format is all that is known.
            if (errno != ENOTTY || !device_.attempt(VIDIOC_G_FMT, &format))
                return {};
        }
        Mode mode = mode_of(device_, format);
        const Geometry& frame = mode.geometry;
        if (frame.layout != &layout || mode.buffer_size == 0)
            return {};
        note(sizes_seen_, fmt::format("{}x{}", frame.width, frame.height));
        if (!suits({frame.width, frame.height}))
            return {};

        const Ratio wanted =
            rate_.value_or(present_rate_.numerator != 0 ? present_rate_ : Ratio{30, 1});
        const std::vector<Ratio> rates = rates_of(frame, wanted);
        const auto distance = [&](Ratio rate) {
            return std::abs(per_second(rate) - per_second(wanted));
        };
        mode.rate = *std::min_element(rates.begin(), rates.end(),
                                      [&](Ratio a, Ratio b) { return distance(a) < distance(b); });
        for (const Ratio rate : rates)
            note(rates_seen_, fmt::format("{:.5g}", per_second(rate)));
        return !rate_ || nearly_same(mode.rate, *rate_) ? std::optional(mode) : std::nullopt;
    }

    [[nodiscard]] std::string complaint() const
    {
        if (rate_ && !rates_seen_.empty()) {
            return fmt::format("it cannot give {:.5g} fps; it offers {}", per_second(*rate_),
                               fmt::join(rates_seen_, ", "));
        }
        if (!sizes_seen_.empty())
            return fmt::format("it cannot give that size; it offers {}",
                               fmt::join(sizes_seen_, ", "));
        if (encoding_ && !encodings_seen_.empty()) {
            return fmt::format("it cannot give format '{}'; it offers {}", *encoding_,
                               fmt::join(encodings_seen_, ", "));
        }
        return "it offers no pixel format that ssm knows";
    }

    const Device& device_;
    std::optional<std::string> encoding_;
    std::uint32_t width_;
    std::uint32_t height_;
    std::optional<Ratio> rate_;
    Ratio present_rate_;
    Geometry present_;

    std::vector<std::string> encodings_seen_;
    std::vector<std::string> sizes_seen_;
    std::vector<std::string> rates_seen_;
};

} // namespace

Mode choose_mode(const Device& device, const Options& options)
{
    return Chooser(device, options).choose();
}

void set_mode(const Device& device, const Mode& mode)
{
    const Geometry& frame = mode.geometry;
    v4l2_format format = request_for(device, *frame.layout, {frame.width, frame.height});
    device.require(VIDIOC_S_FMT, &format, "cannot set its format");
    if (const Mode given = mode_of(device, format);
        given.geometry != frame || given.buffer_size > mode.buffer_size)
        throw Error(ErrorCode::io, "its format has changed since it was opened");

    if (mode.rate.numerator == 0 || present_rate(device) == mode.rate)
        return;
    v4l2_streamparm parameters{};
    parameters.type = device.buffer_type();
    parameters.parm.capture.timeperframe = {mode.rate.denominator, mode.rate.numerator};
    device.attempt(VIDIOC_S_PARM, &parameters);
    if (const Ratio given = present_rate(device);
        given.numerator != 0 && !nearly_same(given, mode.rate)) {
        throw Error(ErrorCode::io, fmt::format("it gives {0:.5g} fps, not {1:.5g}; say fps={0:.5g}",
                                               per_second(given), per_second(mode.rate)));
    }
}

} // namespace ssm::v4l2
