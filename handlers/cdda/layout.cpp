// SPDX-License-Identifier: MIT
#include "layout.h"

#include <ssm/error.h>

#include <fmt/format.h>

#include <algorithm>

namespace ssm::cdda {
namespace {

/// Goes through the files once, from one index to the next.
class SheetWalk {
public:
    SheetWalk(const std::vector<std::int64_t>& lengths, std::uint32_t rate)
        : lengths_(lengths), rate_(rate)
    {
    }

    /// All that it passes is stored as `track` is.
    void advance(Place to, const SheetTrack& track)
    {
        for (; at_.file < to.file; at_ = {at_.file + 1, 0}, frame_ = 0)
            pass(lengths_[at_.file] - frame_, track);
        const std::int64_t sectors = to.sector - at_.sector;
        pass(track.sector_size == bytes_per_sector ? frames_in(to.sector) - frames_in(at_.sector)
                                                   : sectors * track.sector_size / bytes_per_frame,
             track);
        at_ = to;
    }

    void add_silence(std::int64_t sectors, const SheetTrack& track)
    {
        if (track.label.audio)
            contents.append({}, 0, frames_in(sectors));
    }

    [[nodiscard]] bool at_end_of_file() const { return frame_ >= lengths_[at_.file]; }

    Contents contents;

private:
    [[nodiscard]] std::int64_t frames_in(std::int64_t sectors) const
    {
        return sectors * rate_ / sectors_per_second;
    }

    void pass(std::int64_t frames, const SheetTrack& track)
    {
        if (frames > 0 && track.label.audio)
            contents.append(at_.file, frame_, std::min(frames, lengths_[at_.file] - frame_));
        frame_ += frames;
    }

    const std::vector<std::int64_t>& lengths_;
    std::int64_t rate_;
    Place at_;
    std::int64_t frame_ = 0;
};

} // namespace

Contents lay_out(const Sheet& sheet, const std::vector<std::int64_t>& lengths, std::uint32_t rate)
{
    SheetWalk walk(lengths, rate);
    for (std::size_t i = 0; i < sheet.tracks.size(); ++i) {
        const SheetTrack& track = sheet.tracks[i];
        walk.add_silence(track.pregap, track);
        walk.advance(track.start, track);
        if (track.label.audio && walk.at_end_of_file()) {
            throw Error(ErrorCode::invalid_argument,
                        fmt::format("line {}: track {} starts at {}, past the end of {}",
                                    track.line, track.label.number, sheet_time(track.start.sector),
                                    cited(sheet.files[track.start.file].name)));
        }
        walk.contents.begin_track(track.label);
        walk.contents.tracks.back().performer = track.performer;
        const bool last = i + 1 == sheet.tracks.size();
        walk.advance(last ? Place{lengths.size(), 0} : sheet.tracks[i + 1].gap, track);
        walk.add_silence(track.postgap, track);
    }
    return std::move(walk.contents);
}

} // namespace ssm::cdda
