// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/text.h>

#include <string>
#include <string_view>

namespace ssm::text {

/// Appends `caption` as whole lines that cannot command a terminal. A blank one adds nothing.
inline void append_printable(std::string_view caption, std::string& lines)
{
    constexpr std::string_view padding("\0\r\n \t", 5);
    caption = caption.substr(0, caption.find_last_not_of(padding) + 1);
    if (caption.empty())
        return;
    while (!caption.empty()) {
        std::size_t length = printable_length(caption);
        if (length != 0) {
            lines += caption.substr(0, length);
        } else {
            const bool ends_line = caption[0] == '\n' || caption[0] == '\r';
            lines += ends_line ? "\n" : "\xef\xbf\xbd";
            length = caption.starts_with("\r\n") ? 2 : 1;
        }
        caption.remove_prefix(length);
    }
    lines += '\n';
}

} // namespace ssm::text
