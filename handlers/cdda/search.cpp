// SPDX-License-Identifier: MIT
#include "search.h"

#include <ssm/files.h>

#include <algorithm>
#include <array>

namespace ssm::cdda {
namespace {

namespace fs = std::filesystem;

constexpr std::array image_extensions{".bin",  ".img", ".flac", ".wav",
                                      ".aiff", ".aif", ".ogg",  ".mp3"};

fs::path with_slashes(std::string name)
{
    std::replace(name.begin(), name.end(), '\\', '/');
    return name;
}

fs::path folder_of(const fs::path& sheet)
{
    return sheet.has_parent_path() ? sheet.parent_path() : ".";
}

std::optional<PathResolver::Match> match_of(PathResolver& resolver, const std::string& name)
{
    auto match = resolver.find(name);
    if (!match)
        match = resolver.find(with_slashes(name).filename().native());
    if (match)
        protect_input(match->path);
    return match;
}

} // namespace

std::string survey_files(const fs::path& path, const Sheet& sheet)
{
    PathResolver resolver(folder_of(path));
    std::string code_page;
    for (const SheetFile& file : sheet.files) {
        if (const auto match = match_of(resolver, file.name); match && code_page.empty())
            code_page = match->code_page;
    }
    return code_page;
}

std::optional<fs::path> find_named(const fs::path& sheet, const std::string& name)
{
    PathResolver resolver(folder_of(sheet));
    const auto match = match_of(resolver, name);
    return match ? std::optional(match->path) : std::nullopt;
}

std::optional<fs::path> find_substitute(const fs::path& sheet, const std::string& name,
                                        bool only_file)
{
    const fs::path missing = with_slashes(name);
    std::vector<std::string> names;
    if (only_file) {
        names.push_back(sheet.stem().native() + missing.extension().native());
        for (const std::string extension : image_extensions) {
            const bool doubled = upper_case(sheet.stem().native()).ends_with(upper_case(extension));
            names.push_back(sheet.stem().native() + (doubled ? "" : extension));
        }
    }
    for (const char* extension : image_extensions)
        names.push_back(fs::path(missing).replace_extension(extension));

    std::error_code ignored;
    for (const std::string& candidate : names) {
        auto found = find_named(sheet, candidate);
        if (found && fs::is_regular_file(*found, ignored) &&
            !fs::equivalent(*found, sheet, ignored))
            return found;
    }
    return {};
}

} // namespace ssm::cdda
