// SPDX-License-Identifier: MIT
// Tags as containers store them. A reader keeps the value that a name already has.
#pragma once

#include "bytes.h"

#include <map>

namespace ssm::file {

/// As Format::tags.
using Tags = std::map<std::string, std::string>;

/// The size of the ID3 or APE tag that begins at `offset`; 0 if there is none.
std::int64_t tag_size(Bytes& bytes, std::int64_t offset);

/// A whole ID3v2 tag, or the 128 bytes of ID3v1.
void read_id3(std::string_view tag, Tags& tags);
/// Version 2.4; empty without tags.
std::string make_id3(const Tags& tags);

/// From the vendor's name on.
void read_vorbis_comments(std::string_view block, Tags& tags);
std::string make_vorbis_comments(const Tags& tags);

/// The body of a WAV, AIFF or CAF chunk; one that holds no tags is passed over.
void read_chunk_tags(std::string_view id, std::string_view body, Tags& tags);
/// The body of a WAV file's LIST chunk; empty without tags.
std::string make_info_list(const Tags& tags);
/// The body of a BWF file's bext chunk; empty without a `time_reference`.
std::string make_bext(const Tags& tags);
/// The body of a CAF file's info chunk; empty without tags.
std::string make_caf_info(const Tags& tags);

/// The frames from midnight to the first one.
std::optional<std::int64_t> time_reference(const Tags& tags);

} // namespace ssm::file
