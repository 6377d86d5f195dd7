// SPDX-License-Identifier: MIT
#include "plugin/file_types.h"

#include "base/fail.h"
#include "base/text.h"

#include <dlfcn.h>

#include <algorithm>
#include <charconv>
#include <set>

namespace ssm {
namespace {

namespace fs = std::filesystem;

fs::path library_folder()
{
    Dl_info library{};
    if (dladdr(reinterpret_cast<void*>(&library_folder), &library) == 0)
        return {};
    std::error_code ignored;
    return fs::absolute(library.dli_fname, ignored).parent_path();
}

/// Takes what comes before the first of `ends` off the front, and that character too.
std::string_view take_until(std::string_view& text, std::string_view ends)
{
    const std::string_view part = text.substr(0, text.find_first_of(ends));
    text.remove_prefix(std::min(part.size() + 1, text.size()));
    return part;
}

std::vector<std::string> words_of(std::string_view text)
{
    std::vector<std::string> words;
    while (!(text = trim(text)).empty())
        words.emplace_back(take_until(text, " \t"));
    return words;
}

std::optional<std::size_t> whole_number(std::string_view text, int base)
{
    std::size_t number = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number, base);
    return error == std::errc() && end == text.data() + text.size() ? std::optional(number)
                                                                    : std::nullopt;
}

std::string unescaped(std::string_view text)
{
    std::string bytes;
    while (!text.empty()) {
        if (text.front() != '\\') {
            bytes += text.front();
            text.remove_prefix(1);
            continue;
        }
        const auto byte =
            text.size() >= 4 && text[1] == 'x' ? whole_number(text.substr(2, 2), 16) : std::nullopt;
        if (!byte)
            fail(ErrorCode::invalid_argument, "a backslash begins a byte, such as \\x20");
        bytes += static_cast<char>(*byte);
        text.remove_prefix(4);
    }
    return bytes;
}

FileSignature parse_signature(const std::vector<std::string>& words)
{
    FileSignature signature;
    for (const std::string& word : words) {
        std::string_view rest = word;
        const auto offset = whole_number(take_until(rest, ":"), 10);
        if (!offset || rest.empty())
            fail(ErrorCode::invalid_argument, "'{}' is not OFFSET:BYTES, such as 0:RIFF", word);
        if (!signature.emplace(*offset, unescaped(rest)).second)
            fail(ErrorCode::invalid_argument, "the offset {} is given twice", *offset);
    }
    return signature;
}

void read_types_line(std::string_view line, FileTypes& types)
{
    const std::string key = lower_case(trim(take_until(line, "=")));
    const std::vector<std::string> words = words_of(line);
    const auto append_to = [&](std::vector<std::string>& list) {
        for (const std::string& word : words)
            list.push_back(lower_case(word.substr(word.starts_with('.') ? 1 : 0)));
    };
    if (words.empty())
        fail(ErrorCode::invalid_argument, "it is not KEY = VALUE");
    if (key == "address") {
        const std::string kind = lower_case(trim(line));
        if (kind != "path" && kind != "name")
            fail(ErrorCode::invalid_argument, "address is either path or name");
        types.address_is_path = kind == "path";
    } else if (key == "default_path") {
        types.default_path = trim(line);
    } else if (key == "path_keys") {
        append_to(types.path_keys);
    } else if (key == "signature") {
        types.signatures.push_back(parse_signature(words));
    } else if (key == "source_extensions") {
        append_to(types.source_extensions);
    } else if (key == "target_extensions") {
        append_to(types.target_extensions);
    } else if (key == "packet_extensions") {
        append_to(types.packet_extensions);
    } else {
        fail(ErrorCode::invalid_argument,
             "unknown key '{}'; there are address, default_path, path_keys, signature, "
             "source_extensions, target_extensions and packet_extensions",
             key);
    }
}

Declaration read_declaration(const fs::path& file)
{
    constexpr std::size_t largest = 16 << 10;
    Declaration declaration{file.stem()};
    try {
        declaration.types = parse_file_types(read_text_file(file, largest));
    } catch (const Error& error) {
        declaration.error = labelled_with(file.string(), error.what());
    }
    return declaration;
}

struct FolderContents {
    std::map<std::string, Declaration> declarations;
    std::set<std::string> plugins;
};

FolderContents scan_folder(const fs::path& folder)
{
    FolderContents contents;
    std::error_code unreadable;
    for (const auto& file : fs::directory_iterator(folder, unreadable)) {
        const std::string name = file.path().stem();
        const fs::path extension = file.path().extension();
        if (extension == ".so")
            contents.plugins.insert(name);
        else if (extension == ".types" && is_handler_name(name) && file.is_regular_file(unreadable))
            contents.declarations.emplace(name, read_declaration(file));
    }
    return contents;
}

} // namespace

bool is_handler_name(std::string_view name) noexcept
{
    return !name.empty() && name.front() >= 'a' && name.front() <= 'z' &&
           name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-_") == name.npos;
}

FileTypes parse_file_types(std::string_view text)
{
    FileTypes types;
    for (int number = 1; !text.empty(); ++number) {
        const std::string_view line = trim(take_until(text, "\n"));
        if (line.empty() || line.starts_with('#'))
            continue;
        try {
            read_types_line(line, types);
            check_file_types(types);
        } catch (const Error& error) {
            fail(error.code(), "line {}: {}", number, error.what());
        }
    }
    return types;
}

void check_file_types(const FileTypes& types)
{
    for (const FileSignature& signature : types.signatures) {
        const auto fits = [](const auto& part) {
            return !part.second.empty() && part.first < signature_reach &&
                   part.second.size() <= signature_reach - part.first;
        };
        if (signature.empty() || !std::ranges::all_of(signature, fits))
            fail(ErrorCode::invalid_argument, "a signature needs bytes, all within the first {}",
                 signature_reach);
    }
    for (const auto* list :
         {&types.source_extensions, &types.target_extensions, &types.packet_extensions}) {
        for (const std::string& extension : *list) {
            if (extension.empty() || extension.find_first_of(" ./*,#\"") != extension.npos ||
                extension != lower_case(extension))
                fail(ErrorCode::invalid_argument, "'{}' is not an extension, such as wav",
                     extension);
        }
    }
}

std::vector<fs::path> plugin_folders(std::vector<fs::path> first)
{
    const char* const variable = secure_getenv("SSM_PLUGIN_PATH");
    for (std::string_view rest = variable != nullptr ? variable : ""; !rest.empty();) {
        const std::string_view folder = rest.substr(0, rest.find(':'));
        if (!folder.empty())
            first.emplace_back(folder);
        rest.remove_prefix(std::min(folder.size() + 1, rest.size()));
    }
    first.push_back(library_folder() / "ssm");
    return first;
}

std::vector<Declaration> read_declarations(const std::vector<fs::path>& folders)
{
    // Every manager has the last folder, and a playlist makes many managers.
    static const auto* const bundled = new FolderContents(scan_folder(folders.back()));

    std::vector<Declaration> declarations;
    std::set<std::string> plugins;
    const auto take = [&](const FolderContents& contents) {
        plugins.insert(contents.plugins.begin(), contents.plugins.end());
        for (const auto& [name, declaration] : contents.declarations) {
            if (std::ranges::count(declarations, name, &Declaration::handler) == 0)
                declarations.push_back(declaration);
        }
    };
    for (std::size_t i = 0; i + 1 < folders.size(); ++i)
        take(scan_folder(folders[i]));
    take(*bundled);
    for (Declaration& declaration : declarations)
        declaration.installed = plugins.contains(declaration.handler);
    return declarations;
}

} // namespace ssm
