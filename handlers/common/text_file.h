// SPDX-License-Identifier: MIT
// Text files as people save them.
#pragma once

#include <ssm/error.h>

#include <fcntl.h>
#include <iconv.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <optional>
#include <string>
#include <string_view>

namespace ssm::text {

/// Empty if `bytes` are not valid in the encoding that iconv calls `from`, or have no place in
/// `to`.
inline std::optional<std::string> recode(std::string_view bytes, const char* from,
                                         const char* to = "UTF-8")
{
    iconv_t converter = iconv_open(to, from);
    if (reinterpret_cast<std::intptr_t>(converter) == -1)
        return {};
    std::string result(3 * bytes.size(), '\0');
    char* input = const_cast<char*>(bytes.data());
    char* output = result.data();
    std::size_t input_left = bytes.size();
    std::size_t output_left = result.size();
    iconv(converter, &input, &input_left, &output, &output_left);
    iconv(converter, nullptr, nullptr, &output, &output_left);
    iconv_close(converter);
    result.resize(result.size() - output_left);
    return input_left == 0 ? std::optional(result) : std::nullopt;
}

/// What text that is not Unicode is read as.
inline constexpr std::array default_code_pages{"WINDOWS-1252", "ISO-8859-1"};

/// Text that decode() took for a default code page, as it reads in `code_page`, if it does.
inline std::string reread(const std::string& text, const char* code_page)
{
    for (const char* legacy : default_code_pages) {
        if (const auto bytes = recode(text, "UTF-8", legacy))
            return recode(*bytes, code_page).value_or(text);
    }
    return text;
}

/// UTF-8 with plain newlines, from UTF-8 or UTF-16, each with or without a BOM, or else from
/// Windows-1252. Throws invalid_argument for damaged UTF-16.
inline std::string decode(std::string_view bytes)
{
    const bool little = bytes.starts_with("\xff\xfe") || (bytes.size() > 1 && bytes[1] == '\0');
    const bool big = bytes.starts_with("\xfe\xff") || bytes.starts_with('\0');
    auto text = recode(bytes, big ? "UTF-16BE" : little ? "UTF-16LE" : "UTF-8");
    if (!text && (little || big))
        throw Error(ErrorCode::invalid_argument, "it is not a text file, or its UTF-16 is damaged");
    for (const char* legacy : default_code_pages) {
        if (!text)
            text = recode(bytes.substr(bytes.starts_with("\xef\xbb\xbf") ? 3 : 0), legacy);
    }

    const std::string whole = text.value_or(std::string(bytes));
    std::string lines;
    for (std::size_t i = whole.starts_with("\xef\xbb\xbf") ? 3 : 0; i < whole.size(); ++i) {
        if (whole[i] != '\r')
            lines += whole[i];
        else if (whole[i + 1] != '\n')
            lines += '\n';
    }
    return lines;
}

/// Reads and decodes a file. Throws invalid_argument past `limit` bytes. No message names the file.
inline std::string read_file(const std::string& path, std::size_t limit)
{
    const int file = open(path.c_str(), O_RDONLY | O_CLOEXEC);
    if (file < 0)
        throw Error::from_errno(errno, "cannot open it");
    std::string bytes;
    std::array<char, 16384> piece{};
    ssize_t count = 0;
    while (bytes.size() <= limit && (count = read(file, piece.data(), piece.size())) > 0)
        bytes.append(piece.data(), count);
    const int cause = errno;
    close(file);
    if (count < 0)
        throw Error::from_errno(cause, "cannot read it");
    if (bytes.size() > limit) {
        throw Error(ErrorCode::invalid_argument,
                    "it is larger than the limit of " + std::to_string(limit / 1024) + " KiB");
    }
    return decode(bytes);
}

} // namespace ssm::text
