// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/text.h>

#include <string>
#include <string_view>

namespace ssm {

inline std::string_view trim(std::string_view text)
{
    constexpr std::string_view blanks = " \t\r\n";
    const auto first = text.find_first_not_of(blanks);
    if (first == std::string_view::npos)
        return {};
    return text.substr(first, text.find_last_not_of(blanks) - first + 1);
}

/// `label: text`, with one colon even if the label, like `window:`, ends in its own.
inline std::string labelled_with(std::string_view label, std::string_view text)
{
    return std::string(label) + (label.ends_with(':') ? " " : ": ") + std::string(text);
}

template <typename Words>
std::string join(const Words& words, std::string_view separator = ", ")
{
    std::string result;
    for (const auto& word : words) {
        if (!result.empty())
            result += separator;
        result += word;
    }
    return result;
}

} // namespace ssm
