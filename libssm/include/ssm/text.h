// SPDX-License-Identifier: MIT
// Text as people save it. All of it may be called from any thread.
#pragma once

#include <ssm/export.h>

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace ssm {

/// ASCII only, whatever the locale.
[[nodiscard]] SSM_API std::string lower_case(std::string_view text);

/// Empty if `bytes` are not valid in the encoding that iconv calls `from`, or have no place in
/// `to`.
[[nodiscard]] SSM_API std::optional<std::string> recode(std::string_view bytes, const char* from,
                                                        const char* to = "UTF-8");

/// UTF-8 with plain newlines, from UTF-8 or UTF-16, each with or without a BOM, or else from
/// Windows-1252. Throws invalid_argument for damaged UTF-16.
[[nodiscard]] SSM_API std::string decode_text(std::string_view bytes);

/// Reads a file or a pipe through decode_text(). Throws invalid_argument past `limit` bytes, and
/// what the file system refuses. No message names the file.
[[nodiscard]] SSM_API std::string read_text_file(const std::string& path, std::size_t limit);

/// The length of the character that `text` begins with. 0 if there is none, if it is not valid
/// UTF-8, or if it is a control other than a tab, which a terminal might obey.
[[nodiscard]] SSM_API std::size_t printable_length(std::string_view text) noexcept;

/// Such as ` (did you mean 'play'?)`, for an error message, if `typed` is a likely slip for one of
/// `known`. Otherwise it is empty.
[[nodiscard]] SSM_API std::string spelling_hint(std::string_view typed,
                                                const std::vector<std::string>& known);

} // namespace ssm
