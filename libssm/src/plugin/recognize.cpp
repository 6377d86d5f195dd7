// SPDX-License-Identifier: MIT
#include "plugin/recognize.h"

#include "base/text.h"
#include "base/unique_fd.h"

#include <fcntl.h>

#include <algorithm>
#include <tuple>

namespace ssm {
namespace {

std::string resolved(const std::string& name, Role role)
{
    if (name.empty() || name == "-")
        return name;
    return role == Role::target ? PathResolver().output(name) : PathResolver().input(name);
}

// Reading anything but a regular file would use up its first bytes.
std::string head_of(const std::string& path)
{
    std::error_code ignored;
    if (path == "-" || !std::filesystem::is_regular_file(path, ignored))
        return {};
    const UniqueFd file(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
    std::string head(signature_reach, '\0');
    head.resize(std::max<ssize_t>(read(file.get(), head.data(), head.size()), 0));
    return head;
}

std::string extension_of(const std::string& path)
{
    return lower_case(std::filesystem::path(path).extension().string().erase(0, 1));
}

bool is_listed(const std::vector<std::string>& list, const std::string& word)
{
    return std::ranges::count(list, word) != 0;
}

/// The number of bytes in the longest signature that `head` has.
std::size_t signature_match(const FileTypes& types, std::string_view head)
{
    std::size_t longest = 0;
    for (const FileSignature& signature : types.signatures) {
        std::size_t length = 0;
        bool matches = true;
        for (const auto& [offset, bytes] : signature) {
            matches = matches && offset < head.size() && head.substr(offset).starts_with(bytes);
            length += bytes.size();
        }
        longest = std::max(longest, matches ? length : 0);
    }
    return longest;
}

} // namespace

Recognizer Recognizer::with(const HandlerInfo& added) const
{
    std::vector<Declaration> all{
        {added.name,
         added.file_types == FileTypes{} ? declaration(added.name).types : added.file_types, true}};
    std::ranges::copy_if(declarations_, std::back_inserter(all),
                         [&](const Declaration& each) { return each.handler != added.name; });
    return Recognizer(std::move(all));
}

const Declaration& Recognizer::declaration(std::string_view handler) const
{
    static const Declaration none{};
    const auto found = std::ranges::find(declarations_, handler, &Declaration::handler);
    return found == declarations_.end() ? none : *found;
}

std::string Recognizer::handler_for_path(const std::string& path, Role role) const
{
    const std::string head = role == Role::source ? head_of(path) : "";
    const std::string extension = extension_of(path);
    const Declaration* best = nullptr;
    const Declaration* installed_for_extension = nullptr;
    // What no handler fits better than this goes to `file`.
    std::tuple<std::size_t, bool, bool> best_fit{0, false, true};
    for (const Declaration& each : declarations_) {
        const bool has_extension = is_listed(role == Role::source ? each.types.source_extensions
                                                                  : each.types.target_extensions,
                                             extension);
        if (has_extension && each.installed && installed_for_extension == nullptr)
            installed_for_extension = &each;
        const std::tuple fit{signature_match(each.types, head), has_extension, each.installed};
        if (fit > best_fit) {
            best = &each;
            best_fit = fit;
        }
    }
    if (best == nullptr)
        return "file";
    return (best->installed || installed_for_extension == nullptr ? best : installed_for_extension)
        ->handler;
}

Location Recognizer::locate(const std::string& location, Role role) const
{
    const auto colon = location.find(':');
    const std::string handler = lower_case(location.substr(0, colon));
    const std::string address = colon == std::string::npos ? "" : location.substr(colon + 1);
    const auto path = [&](const std::string& name) {
        const std::string file = resolved(name, role);
        return Location{handler_for_path(file, role), file, true, true};
    };
    std::error_code ignored;
    if (role != Role::filter) {
        // Without the two slashes of a URL, `file:` only says that a path follows.
        if (location.starts_with("file:"))
            return path(address.starts_with("//") && !std::filesystem::exists(address, ignored)
                            ? location
                            : address);
        const bool has_drive = colon == 1 && address.find_first_of("/\\") == 0;
        if (colon == std::string::npos || !is_handler_name(handler) ||
            std::filesystem::exists(location, ignored) ||
            (handler == "file" && address.starts_with("//")) ||
            (has_drive && role == Role::source && PathResolver().find(location)))
            return path(location);
    }
    if (handler == "http" || handler == "https")
        return {"http", location};
    // As in `rtp:desk.sdp`, an address that is no path as a rule may still name a file to read.
    const FileTypes& types = declaration(handler).types;
    const bool is_source_file = role == Role::source && !types.source_extensions.empty() &&
                                (is_listed(types.source_extensions, extension_of(address)) ||
                                 std::filesystem::is_regular_file(address, ignored));
    if (types.address_is_path || is_source_file)
        return {handler, resolved(address, role), false, true};
    return {handler, address};
}

std::optional<Endpoint> Recognizer::for_packets(const Endpoint& target, Location& location) const
{
    const auto encoder = std::ranges::find_if(target.via, [this](const Endpoint& filter) {
        return locate(filter.location, Role::filter).handler == "encode";
    });
    const std::string container =
        lower_case(target.options.text("container").value_or(extension_of(location.address)));
    const auto writer = std::ranges::find_if(declarations_, [&](const Declaration& each) {
        return each.installed && is_listed(each.types.packet_extensions, container);
    });
    if (location.handler != "file" || encoder == target.via.end() || writer == declarations_.end())
        return {};

    // The keys that say what to write become a conversion before the encoder.
    Endpoint result = target;
    result.options = {};
    Endpoint convert("convert");
    for (const auto& [key, value] : target.options.entries()) {
        const bool converts = key == "format" || key == "rate" || key == "channels";
        (converts ? convert : result).options.set(key, value);
    }
    if (!convert.options.entries().empty())
        result.via.insert(result.via.begin() + (encoder - target.via.begin()), convert);
    location.handler = writer->handler;
    return result;
}

std::vector<NamedFile> Recognizer::files_in_keys(const std::string& handler, const Options& options,
                                                 Role role) const
{
    std::vector<NamedFile> files;
    for (const std::string& key : declaration(handler).types.path_keys) {
        if (const auto path = options.text(key))
            files.push_back({handler, key, resolved(*path, role)});
    }
    return files;
}

std::vector<NamedFile> files_of(const Endpoint& endpoint, Role role)
{
    const Recognizer recognizer(read_declarations(plugin_folders({})));
    const Location location = recognizer.locate(endpoint.location, role);
    auto files = recognizer.files_in_keys(location.handler, endpoint.options, role);
    const std::string& path = location.address.empty()
                                  ? recognizer.declaration(location.handler).types.default_path
                                  : location.address;
    if (location.names_file && !path.empty())
        files.push_back({location.handler, {}, path});
    return files;
}

} // namespace ssm
