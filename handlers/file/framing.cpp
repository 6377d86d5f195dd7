// SPDX-License-Identifier: MIT
#include "framing.h"

namespace ssm::file {

bool Framing::begins_file(std::int64_t offset)
{
    using namespace std::string_view_literals;
    const std::string_view bytes = input_.view(offset, 12);
    if (bytes.size() < 12)
        return false;
    if (bytes.starts_with("ID3"))
        return bytes[3] >= 2 && bytes[3] <= 4 && (big_endian(bytes, 4, 6) & 0xff0f'8080'8080) == 0;
    return bytes.starts_with("OggS\0\2"sv) || (bytes.starts_with("fLaC") && bytes[7] == 34) ||
           (bytes.starts_with("RIFF") && bytes.substr(8, 4) == "WAVE") ||
           (bytes.starts_with("FORM") && bytes.substr(8, 3) == "AIF");
}

void Framing::walk()
{
    while (begin_run()) {
        while (!next().empty()) {
        }
    }
}

/// Empty if another stream may begin before it. Positions start afresh in a joined file, which
/// shows when one place is compared with another twice as far in.
std::optional<Framing::Place> Framing::place_near_end()
{
    constexpr std::int64_t tail = 128 << 10;
    const std::int64_t last = input_.size().value_or(0) - tail;
    std::optional<Place> before;
    for (std::int64_t distance = tail; body_ + distance / 2 < last; distance *= 2) {
        const auto place = place_after(std::min(body_ + distance, last));
        if (!place ||
            (before && place->offset > before->offset && place->position <= before->position))
            return {};
        before = place;
    }
    return before;
}

void Framing::measure()
{
    const auto stated = frames;
    const auto place = place_near_end();
    offset_ = place ? place->offset : body_;
    walk();
    if (place && stated && (truncated || frames != stated)) {
        frames = stated;
        offset_ = body_;
        walk();
    }
}

void Framing::move_before(std::int64_t position)
{
    constexpr std::int64_t near_enough = 2048;
    offset_ = body_;
    for (std::int64_t beyond = end.value_or(0); position > 0 && beyond - offset_ > near_enough;) {
        const std::int64_t middle = offset_ + (beyond - offset_) / 2;
        const auto place = place_after(middle);
        if (place && place->offset < beyond && place->position <= position)
            offset_ = place->offset;
        else
            beyond = middle;
    }
}

} // namespace ssm::file
