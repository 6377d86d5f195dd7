// SPDX-License-Identifier: MIT
#include "ending.h"

extern "C" {
#include <libavutil/avstring.h>
}

namespace ssm::ffmpeg {

Ending::Ending(const AVInputFormat& container)
    : is_wavpack_(std::string_view(container.name) == "wv"),
      is_ogg_(std::string_view(container.name) == "ogg"),
      has_one_index_(is_mp4(container) || av_match_name(container.name, "asf,caf,tta") != 0)
{
}

void Ending::see(std::int64_t offset, std::string_view bytes)
{
    if (std::exchange(next_, offset + std::ssize(bytes)) != offset) {
        tag_.reset();
        tail_.clear();
    }
    if (const std::size_t at = is_wavpack_ && !tag_ ? bytes.find("APETAGEX") : bytes.npos;
        at != bytes.npos)
        tag_ = offset + static_cast<std::int64_t>(at);

    if (is_ogg_) {
        constexpr std::size_t longest_page = 65307;
        tail_ += bytes;
        if (tail_.size() > 2 * longest_page)
            tail_.erase(0, tail_.size() - longest_page);
    }

    // Files of one make begin alike for at least this long.
    constexpr std::size_t signature_size = 12;
    if (has_one_index_ && offset == 0 && bytes.size() >= signature_size)
        signature_ = bytes.substr(0, signature_size);
    if (signature_.empty())
        return;
    bytes.remove_prefix(offset == 0 && !bytes.empty() ? 1 : 0);
    if (const void* const found =
            memmem(bytes.data(), bytes.size(), signature_.data(), signature_.size()))
        joined_ = std::max(joined_.value_or(0),
                           next_ - (bytes.data() + bytes.size() - static_cast<const char*>(found)));
}

bool Ending::is_in_page() const noexcept
{
    constexpr std::size_t fixed_size = 27;
    const std::size_t start = tail_.rfind(std::string_view("OggS\0", 5));
    if (start == tail_.npos)
        return false;
    const std::string_view page = std::string_view(tail_).substr(start);
    if (page.size() < fixed_size)
        return true;
    const std::size_t segments = static_cast<unsigned char>(page[fixed_size - 1]);
    std::size_t size = fixed_size + segments;
    for (const unsigned char segment : page.substr(fixed_size, segments))
        size += segment;
    return page.size() < size;
}

} // namespace ssm::ffmpeg
