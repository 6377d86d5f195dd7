// SPDX-License-Identifier: MIT
#include "base/encoding.h"
#include "base/fail.h"
#include "base/text.h"

#include <ssm/files.h>

#include <algorithm>
#include <charconv>
#include <climits>
#include <map>
#include <set>

namespace ssm {
namespace {

namespace fs = std::filesystem;

/// A link that leads nowhere counts, so that the message is about it.
bool is_there(const fs::path& path)
{
    std::error_code ignored;
    return fs::exists(fs::symlink_status(path, ignored));
}

/// An escape that stands for a control character is left alone.
std::string percent_decoded(std::string_view text)
{
    std::string plain;
    for (std::size_t i = 0; i < text.size(); ++i) {
        unsigned char byte = 0;
        const char* const digits = text.data() + i + 1;
        const bool escaped = text[i] == '%' && i + 2 < text.size() &&
                             std::from_chars(digits, digits + 2, byte, 16).ptr == digits + 2 &&
                             byte >= ' ';
        plain += escaped ? static_cast<char>(byte) : text[i];
        i += escaped ? 2 : 0;
    }
    return plain;
}

bool begins_with_drive(std::string_view name)
{
    return name.size() > 2 && std::isalpha(static_cast<unsigned char>(name[0])) != 0 &&
           (name[1] == ':' || name[1] == '|') && (name[2] == '/' || name[2] == '\\');
}

/// What follows `file:`, still encoded. A share on another host becomes `\\host/share`.
std::optional<std::string> path_in_url(std::string_view name)
{
    if (lower_case(name.substr(0, 5)) != "file:")
        return {};
    name.remove_prefix(5);
    if (lower_case(name.substr(0, 12)) == "//localhost/")
        name.remove_prefix(11);
    else if (name.starts_with("///") ||
             (name.starts_with("//") && begins_with_drive(name.substr(2))))
        name.remove_prefix(2);
    if (name.starts_with("//"))
        return "\\\\" + std::string(name.substr(2));
    return std::string(name.starts_with('/') && begins_with_drive(name.substr(1)) ? name.substr(1)
                                                                                  : name);
}

/// What a missing file is called, and a new one.
std::string plain_spelling(std::string_view name)
{
    auto path = path_in_url(name);
    if (!path)
        return std::string(name);
    if (path->starts_with("\\\\"))
        path->replace(0, 2, "//");
    // `file:` and a path, with no `//` between, is also ssm's own way to force a path.
    return name.substr(5).starts_with("//") ? percent_decoded(*path) : *path;
}

std::vector<std::string> spellings_of(std::string_view name)
{
    const std::string path = path_in_url(name).value_or(std::string(name));
    std::vector spellings{plain_spelling(name)};
    for (const std::string& other : {path, percent_decoded(path)}) {
        if (std::ranges::count(spellings, other) == 0)
            spellings.push_back(other);
    }
    return spellings;
}

/// The bytes in a file that gave `name`, had that file been read in a default code page.
std::optional<std::string> legacy_bytes(const std::string& name)
{
    if (std::ranges::all_of(name, [](unsigned char byte) { return byte < 0x80; }))
        return {};
    if (!normalized(name, LetterCase::kept))
        return name;
    for (std::size_t i = 0; i < default_code_pages; ++i) {
        if (auto bytes = recode(name, "UTF-8", code_pages[i]))
            return bytes;
    }
    return {};
}

} // namespace

struct PathResolver::Impl {
    /// A folder's entries, by their normalized and folded names.
    using Listing = std::map<std::string, std::set<std::string>>;

    const Listing& listing_of(const fs::path& place)
    {
        const auto [known, is_new] = listings.try_emplace(place);
        if (!is_new)
            return known->second;
        std::error_code error;
        for (fs::directory_iterator entry(place.empty() ? "." : place, error), end; entry != end;
             entry.increment(error)) {
            const std::string name = entry->path().filename();
            if (const auto key = normalized(name, LetterCase::folded)) {
                known->second[*key].insert(name);
                continue;
            }
            // A name that was unpacked from an old archive is in a code page too.
            for (const char* page : code_pages) {
                const auto text = recode(name, page, "UTF-8");
                if (const auto key = text ? normalized(*text, LetterCase::folded) : std::nullopt)
                    known->second[*key].insert(name);
            }
        }
        return known->second;
    }

    std::optional<fs::path> find_entry(const fs::path& place, const std::string& name)
    {
        if (is_there(place / name))
            return place / name;
        const auto key = normalized(name, LetterCase::folded);
        const Listing& listing = listing_of(place);
        const auto similar = key ? listing.find(*key) : listing.end();
        if (similar == listing.end())
            return {};
        std::set<std::string> same_case = similar->second;
        std::erase_if(same_case, [&](const std::string& entry) {
            return normalized(entry, LetterCase::kept) != normalized(name, LetterCase::kept);
        });
        const auto& best = same_case.empty() ? similar->second : same_case;
        if (best.size() > 1) {
            fail(ErrorCode::invalid_argument, "'{}' could be '{}' or '{}'; give the exact name",
                 name, *best.begin(), *best.rbegin());
        }
        return place / *best.begin();
    }

    std::optional<fs::path> walk(fs::path place, const fs::path& path)
    {
        for (const fs::path& part : path) {
            const auto next = find_entry(place, part);
            if (!next)
                return {};
            place = *next;
        }
        return place;
    }

    std::optional<fs::path> find_spelled(std::string name)
    {
        if (is_there(folder / name))
            return folder / name;
        const bool has_drive = begins_with_drive(name);
        const bool is_foreign = has_drive || name.starts_with('\\');
        std::ranges::replace(name, '\\', '/');
        if (!is_foreign) {
            const char* const home = secure_getenv("HOME");
            auto found = walk(folder, name);
            if (!found && home != nullptr && (name == "~" || name.starts_with("~/")))
                found = walk(home, fs::path(name.substr(1)).relative_path());
            return found;
        }
        // The other machine's folders are gone, but the last of them may have come along. Wine
        // and the tools of a shared disk write a drive or a backslash for this machine's root.
        const fs::path rooted = name.substr(has_drive ? 2 : 0);
        for (std::string rest = rooted.relative_path(); !rest.empty();) {
            if (auto found = walk(folder, rest))
                return found;
            rest.erase(0, rest.find_first_not_of('/', rest.find('/')));
        }
        return is_there(rooted) ? std::optional(rooted) : std::nullopt;
    }

    std::optional<Match> find_recoded(const std::string& name)
    {
        const auto bytes = legacy_bytes(name);
        if (!bytes)
            return {};
        if (const auto path = find_spelled(*bytes))
            return Match{*path};
        for (std::size_t i = 0; i < code_pages.size(); ++i) {
            const auto text = recode(*bytes, code_pages[i], "UTF-8");
            if (const auto path = text ? find_spelled(*text) : std::nullopt)
                return Match{*path, i < default_code_pages ? "" : code_pages[i]};
        }
        return {};
    }

    fs::path folder;
    std::map<fs::path, Listing> listings{};
};

PathResolver::PathResolver(fs::path folder) : impl_(new Impl{std::move(folder)}) {}

PathResolver::~PathResolver() = default;

std::optional<PathResolver::Match> PathResolver::find(std::string_view name)
{
    if (name.empty() || name.size() > std::size_t{3} * PATH_MAX || name.find('\0') != name.npos)
        return {};
    if (is_there(impl_->folder / name))
        return Match{impl_->folder / name};
    const std::vector<std::string> spellings = spellings_of(name);
    for (const std::string& spelling : spellings) {
        if (!spelling.empty() && is_there(impl_->folder / spelling))
            return Match{impl_->folder / spelling};
    }
    for (const std::string& spelling : spellings) {
        if (const auto path = spelling.empty() ? std::nullopt : impl_->find_spelled(spelling))
            return Match{*path};
    }
    for (const std::string& spelling : spellings) {
        if (auto match = impl_->find_recoded(spelling))
            return match;
    }
    return {};
}

fs::path PathResolver::input(std::string_view name)
{
    const auto match = find(name);
    return match ? match->path : impl_->folder / plain_spelling(name);
}

fs::path PathResolver::output(std::string_view name)
{
    for (const std::string& written : {std::string(name), path_in_url(name).value_or("")}) {
        if (!written.empty() && is_there(impl_->folder / written))
            return impl_->folder / written;
    }
    const std::string path = plain_spelling(name);
    fs::path whole = impl_->folder / path;
    if (path.find('\\') == path.npos && (!whole.has_parent_path() || is_there(whole.parent_path())))
        return whole;
    // A drive is no place here, so a name with one is not cut down to its last folders.
    const std::size_t slash = path.find_last_of("/\\");
    if (slash == path.npos || begins_with_drive(path) || path.starts_with('\\'))
        return whole;
    std::error_code ignored;
    const auto parent = find(path.substr(0, slash));
    return parent && fs::is_directory(parent->path, ignored) ? parent->path / path.substr(slash + 1)
                                                             : whole;
}

} // namespace ssm
