// SPDX-License-Identifier: MIT
#include "base/text.h"

#include "base/encoding.h"
#include "base/unique_fd.h"

namespace ssm {

std::string lower_case(std::string_view text)
{
    std::string result(text);
    for (char& letter : result) {
        if (letter >= 'A' && letter <= 'Z')
            letter = static_cast<char>(letter - 'A' + 'a');
    }
    return result;
}

std::string decode_text(std::string_view bytes)
{
    const bool little = bytes.starts_with("\xff\xfe") || (bytes.size() > 1 && bytes[1] == '\0');
    const bool big = bytes.starts_with("\xfe\xff") || bytes.starts_with('\0');
    auto text = recode(bytes, big ? "UTF-16BE" : little ? "UTF-16LE" : "UTF-8");
    if (!text && (little || big))
        throw Error(ErrorCode::invalid_argument, "it is not a text file, or its UTF-16 is damaged");
    for (std::size_t i = 0; i < default_code_pages && !text; ++i)
        text = recode(bytes.substr(bytes.starts_with("\xef\xbb\xbf") ? 3 : 0), code_pages[i]);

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

std::string read_text_file(const std::string& path, std::size_t limit)
{
    const UniqueFd file(checked(open(path.c_str(), O_RDONLY | O_CLOEXEC), "cannot open it"));
    std::string bytes;
    std::array<char, 16384> piece{};
    while (const ssize_t count =
               checked(read(file.get(), piece.data(), piece.size()), "cannot read it")) {
        if (bytes.append(piece.data(), count).size() > limit)
            fail(ErrorCode::invalid_argument, "it is larger than the limit of {} KiB",
                 limit / 1024);
    }
    return decode_text(bytes);
}

std::size_t printable_length(std::string_view text) noexcept
{
    if (text.empty())
        return 0;
    const auto lead = static_cast<unsigned char>(text[0]);
    if (lead < 0x80)
        return (lead >= ' ' && lead != 0x7f) || lead == '\t' ? 1 : 0;
    const std::size_t length = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
    if (lead < 0xc0 || lead > 0xf4 || text.size() < length)
        return 0;
    char32_t code = lead & (0x7fU >> length);
    for (const char next : text.substr(1, length - 1)) {
        if ((next & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (next & 0x3f);
    }
    // Terminals obey the controls from U+0080 to U+009F too.
    const char32_t least = length == 2 ? 0xa0 : length == 3 ? 0x800 : 0x10000;
    return code >= least && code <= 0x10ffff && (code < 0xd800 || code > 0xdfff) ? length : 0;
}

} // namespace ssm
