// SPDX-License-Identifier: MIT
#pragma once

#include "common/ffmpeg_codec.h"

namespace ssm::ffmpeg {

/// Whether it has several channels, each with a position of its own.
bool has_own_layout(const Format& format);

/// The channels of `format` in FFmpeg's order. Without positions they are taken to be the usual.
AVChannelLayout layout_of(const Format& format);

/// Of the layouts that `codec` takes, the smallest that has a place for each channel of `format`,
/// or else the one with a place for the most. Channels without positions take any place.
AVChannelLayout choose_layout(const AVCodec& codec, const Format& format);

} // namespace ssm::ffmpeg
