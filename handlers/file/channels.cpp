// SPDX-License-Identifier: MIT
#include "channels.h"

#include "bytes.h"

namespace ssm::file {
namespace {

constexpr auto last_in_mask = static_cast<unsigned>(ChannelPosition::top_back_right);

/// One letter a channel, in the order of ChannelPosition: l and r are at the back, < and > at the
/// sides, ( and ) beside the centre, and E is the LFE.
ChannelLayout spelled(std::string_view letters)
{
    ChannelLayout layout;
    for (const char letter : letters)
        layout.push_back(
            static_cast<ChannelPosition>(std::string_view("-LRCElr()c<>").find(letter)));
    return layout;
}

/// Core Audio's layout tags, without their count of channels.
constexpr std::pair<int, std::string_view> core_audio_tags[] = {
    {108, "LRlr"},     {109, "LRlrC"},   {110, "LRlrCc"},   {111, "LRlrCc<>"}, {113, "LRC"},
    {114, "CLR"},      {115, "LRCc"},    {116, "CLRc"},     {117, "LRC<>"},    {118, "LR<>C"},
    {119, "LCR<>"},    {120, "CLR<>"},   {121, "LRCE<>"},   {122, "LR<>CE"},   {123, "LCR<>E"},
    {124, "CLR<>E"},   {125, "LRCE<>c"}, {126, "LRCE<>()"}, {127, "C()LR<>E"}, {128, "LRCE<>lr"},
    {129, "LR<>CE()"}, {131, "LRc"},     {132, "LR<>"},     {133, "LRE"},      {134, "LREc"},
    {135, "LRE<>"},    {136, "LRCE"},    {137, "LRCEc"},    {138, "LR<>E"},    {139, "LR<>Cc"},
    {140, "LR<>Clr"},  {141, "CLR<>c"},  {142, "CLR<>cE"},  {143, "CLR<>lr"},  {144, "CLR<>lrc"},
};

/// Core Audio's labels up to 18 are the bits of a mask, counted from 1.
ChannelLayout labelled_layout(std::string_view chunk, std::uint32_t channels)
{
    constexpr std::int64_t rear_left = 33;
    constexpr std::int64_t rear_right = 34;
    std::vector<std::int64_t> labels;
    for (std::size_t at = 12; labels.size() < channels; at += 20)
        labels.push_back(big_endian(chunk, at, 4));
    // Beside a rear pair, the surround pair is at the sides.
    const bool has_rear = std::count(labels.begin(), labels.end(), rear_left) != 0;
    ChannelLayout layout;
    for (std::int64_t label : labels) {
        if (label == rear_left || label == rear_right)
            label -= rear_left - 5;
        else if (has_rear && (label == 5 || label == 6))
            label += 5;
        layout.push_back(static_cast<ChannelPosition>(label <= last_in_mask ? label : 0));
    }
    return layout;
}

ChannelLayout with_surrounds_at_back(ChannelLayout layout)
{
    using enum ChannelPosition;
    if (std::count(layout.begin(), layout.end(), back_left) == 0) {
        std::replace(layout.begin(), layout.end(), side_left, back_left);
        std::replace(layout.begin(), layout.end(), side_right, back_right);
    }
    return layout;
}

} // namespace

ChannelLayout layout_of_mask(std::uint32_t mask, std::uint32_t channels)
{
    ChannelLayout layout;
    for (unsigned bit = 0; bit < last_in_mask; ++bit) {
        if ((mask >> bit & 1) != 0)
            layout.push_back(static_cast<ChannelPosition>(bit + 1));
    }
    layout.resize(layout.empty() ? 0 : channels);
    return layout;
}

std::uint32_t mask_of(const ChannelLayout& layout)
{
    std::uint32_t mask = 0;
    for (const ChannelPosition position : layout) {
        if (const auto number = static_cast<unsigned>(position); number - 1 < last_in_mask)
            mask |= 1U << (number - 1);
    }
    return mask;
}

ChannelLayout core_audio_layout(std::string_view chunk, std::uint32_t channels)
{
    const std::int64_t tag = big_endian(chunk, 0, 2);
    if (tag == 0)
        return labelled_layout(chunk, channels);
    if (tag == 1)
        return layout_of_mask(big_endian(chunk, 4, 4), channels);
    for (const auto& [known, letters] : core_audio_tags) {
        if (known == tag && letters.size() == channels)
            return spelled(letters);
    }
    return {};
}

ChannelLayout flac_layout(std::uint32_t channels)
{
    constexpr std::string_view all[] = {"LRC", "LRlr", "LRC<>", "LRCE<>", "LRCEc<>", "LRCElr<>"};
    return spelled(channels - 3 < std::size(all) ? all[channels - 3] : "");
}

ChannelLayout vorbis_layout(std::uint32_t channels)
{
    constexpr std::string_view all[] = {"LCR", "LRlr", "LCRlr", "LCRlrE", "LCR<>cE", "LCR<>lrE"};
    return spelled(channels - 3 < std::size(all) ? all[channels - 3] : "");
}

ChannelLayout in_wav_order(ChannelLayout layout)
{
    std::sort(layout.begin(), layout.end(), [](ChannelPosition a, ChannelPosition b) {
        return static_cast<unsigned>(a) - 1 < static_cast<unsigned>(b) - 1;
    });
    return layout;
}

ChannelLayout unless_plain(ChannelLayout layout)
{
    // Many programs give mono the mask of the left loudspeaker.
    if (layout.size() <= 1 || layout == spelled("LR") ||
        in_wav_order(layout)[0] == ChannelPosition::unknown)
        layout.clear();
    return layout;
}

bool same_speakers(const ChannelLayout& a, const ChannelLayout& b)
{
    return in_wav_order(with_surrounds_at_back(a)) == in_wav_order(with_surrounds_at_back(b));
}

ChannelOrder::ChannelOrder(const ChannelLayout& from, const ChannelLayout& to,
                           std::size_t sample_size)
{
    if (from.size() != to.size() || !same_speakers(from, to))
        return;
    const ChannelLayout given = with_surrounds_at_back(from);
    std::vector<bool> taken(given.size());
    for (const ChannelPosition position : with_surrounds_at_back(to)) {
        std::size_t channel = 0;
        while (channel + 1 < given.size() && (taken[channel] || given[channel] != position))
            ++channel;
        taken[channel] = true;
        for (std::size_t byte = 0; byte < sample_size; ++byte)
            sources_.push_back(channel * sample_size + byte);
    }
    if (std::is_sorted(sources_.begin(), sources_.end()))
        sources_.clear();
    frame_.resize(sources_.size());
}

void ChannelOrder::apply(std::span<std::byte> frames) noexcept
{
    for (; changes() && frames.size() >= frame_.size(); frames = frames.subspan(frame_.size())) {
        std::copy_n(frames.begin(), frame_.size(), frame_.begin());
        for (std::size_t byte = 0; byte < sources_.size(); ++byte)
            frames[byte] = frame_[sources_[byte]];
    }
}

} // namespace ssm::file
