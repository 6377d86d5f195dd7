// SPDX-License-Identifier: MIT
// What describes a track besides its codec: how it is turned, its light levels, and its tags.
#pragma once

#include "io.h"

namespace ssm::ffmpeg {

/// Adds the stream's side data to `format.setup`.
void read_side_data(const AVFormatContext& file, const AVStream& stream, Format& format);
void write_side_data(const Format& format, AVStream& stream);
/// Whether the picture is to be turned, mirrored or otherwise moved before it is shown.
bool has_display_matrix(const Format& format);

/// Those that describe the media, and not the file or the program that made it.
std::map<std::string, std::string> read_tags(const AVFormatContext& file, const AVStream& stream);

} // namespace ssm::ffmpeg
