// SPDX-License-Identifier: MIT
// Names in Unicode and in the code pages that came before it.
#pragma once

#include <ssm/text.h>

#include <array>
#include <optional>
#include <string>
#include <string_view>

namespace ssm {

/// As iconv calls them, in the order in which they are tried.
inline constexpr std::array code_pages{
    "CP1252", "ISO-8859-1", "CP1251", "CP1250", "CP932",  "GBK",   "BIG5",  "CP949",
    "CP1253", "CP1254",     "CP1255", "CP1256", "CP1257", "CP850", "CP437", "CP866"};
/// The first so many are what text is read as when nothing says otherwise.
inline constexpr std::size_t default_code_pages = 2;

enum class LetterCase { kept, folded };
/// In Unicode's composed form. Empty if `text` is not UTF-8.
std::optional<std::string> normalized(std::string_view text, LetterCase letters);

/// With each byte that is a control, or not UTF-8, replaced by `?`.
std::string without_controls(std::string_view text);

} // namespace ssm
