// SPDX-License-Identifier: MIT
#include "base/encoding.h"

#include <iconv.h>
#include <utf8proc.h>

#include <algorithm>
#include <map>
#include <memory>
#include <mutex>

namespace ssm {
namespace {

std::optional<std::string> convert(iconv_t converter, std::string_view bytes)
{
    if (reinterpret_cast<std::intptr_t>(converter) == -1)
        return {};
    // A byte may become four, after a BOM.
    std::string result(4 * bytes.size() + 4, '\0');
    char* input = const_cast<char*>(bytes.data());
    char* output = result.data();
    std::size_t input_left = bytes.size();
    std::size_t output_left = result.size();
    iconv(converter, &input, &input_left, &output, &output_left);
    // CP1255 holds a letter back, in case a mark follows.
    iconv(converter, nullptr, nullptr, &output, &output_left);
    result.resize(result.size() - output_left);
    return input_left == 0 ? std::optional(result) : std::nullopt;
}

/// Others may remember something of an earlier text, as UTF-16 does its byte order.
bool is_stateless(std::string_view encoding)
{
    return encoding == "UTF-8" || std::ranges::count(code_pages, encoding) != 0;
}

} // namespace

std::optional<std::string> recode(std::string_view bytes, const char* from, const char* to)
{
    if (!is_stateless(from) || !is_stateless(to)) {
        iconv_t converter = iconv_open(to, from);
        if (reinterpret_cast<std::intptr_t>(converter) == -1)
            return {};
        const std::unique_ptr<void, int (*)(iconv_t)> owner(converter, iconv_close);
        return convert(converter, bytes);
    }
    // These stay open, since opening one loads a library and a list has thousands of names.
    static std::mutex mutex;
    static auto* const converters = new std::map<std::pair<std::string, std::string>, iconv_t>;
    const std::lock_guard lock(mutex);
    const auto [known, is_new] = converters->try_emplace({from, to});
    if (is_new)
        known->second = iconv_open(to, from);
    return convert(known->second, bytes);
}

std::optional<std::string> normalized(std::string_view text, LetterCase letters)
{
    const int options = UTF8PROC_STABLE | UTF8PROC_COMPOSE |
                        (letters == LetterCase::folded ? UTF8PROC_CASEFOLD : 0);
    utf8proc_uint8_t* mapped = nullptr;
    const auto size =
        utf8proc_map(reinterpret_cast<const utf8proc_uint8_t*>(text.data()), std::ssize(text),
                     &mapped, static_cast<utf8proc_option_t>(options));
    const std::unique_ptr<void, void (*)(void*)> owner(mapped, std::free);
    if (size < 0)
        return {};
    return std::string(reinterpret_cast<const char*>(mapped), size);
}

std::string without_controls(std::string_view text)
{
    std::string result;
    while (!text.empty()) {
        utf8proc_int32_t code = 0;
        const auto size = utf8proc_iterate(reinterpret_cast<const utf8proc_uint8_t*>(text.data()),
                                           std::ssize(text), &code);
        const bool plain = size > 0 && utf8proc_category(code) != UTF8PROC_CATEGORY_CC;
        result += plain ? text.substr(0, size) : "?";
        text.remove_prefix(plain ? size : 1);
    }
    return result;
}

} // namespace ssm
