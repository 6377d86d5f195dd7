// SPDX-License-Identifier: MIT
#include "control/compose.h"

#include "base/console.h"
#include "control/request.h"

#include <ssm/files.h>

namespace ssmctl {
namespace {

namespace fs = std::filesystem;

/// Whether another process would find a descriptor of its own under this name.
bool is_own_descriptor(const std::string& path)
{
    return path == "-" || path.starts_with("/dev/std") || path.starts_with("/dev/fd/") ||
           path.starts_with("/proc/self/");
}

ssm::Endpoint with_absolute_paths(ssm::Endpoint endpoint, ssm::Role role)
{
    const std::string typed = endpoint.location;
    for (const ssm::NamedFile& file : ssm::files_of(endpoint, role)) {
        const std::string prefix = file.handler + ":";
        if (file.key.empty() && lower_case(typed) == prefix)
            continue;
        if (is_own_descriptor(file.path))
            wrong_usage("{}: a running ssmctl cannot reach this one's {}; name a file or a FIFO",
                        typed, file.path == "-" ? "standard output" : "descriptors");
        const std::string path = fs::absolute(file.path);
        if (!file.key.empty())
            endpoint.options.set(file.key, path);
        else
            endpoint.location = (lower_case(typed).starts_with(prefix) ? prefix : "") + path;
    }
    if (role == ssm::Role::target && endpoint.location != typed && !endpoint.options.text("name"))
        endpoint.options.set("name", label_of(typed));
    return endpoint;
}

std::string endpoint_words(std::string_view option, const ssm::Endpoint& endpoint)
{
    std::string words = fmt::format(" {} {}", option, quote_word(endpoint.location));
    for (const auto& [key, value] : endpoint.options.entries())
        words += " " + quote_word(fmt::format("{}={}", key, value));
    return words;
}

std::string words_of_add(const Invocation& invocation)
{
    const ssm::Endpoint& target = invocation.group.streams.front().targets.front();
    std::string words;
    if (!invocation.source.empty())
        words += " --from " + quote_word(invocation.source);
    for (const ssm::Endpoint& filter : target.via)
        words += endpoint_words("--via", with_absolute_paths(filter, ssm::Role::filter));
    return words + endpoint_words("--to", with_absolute_paths(target, ssm::Role::target));
}

/// Lets the instance find a running target by the file that `name` means here.
std::string path_words(const std::string& name)
{
    for (const ssm::NamedFile& file : ssm::files_of(name, ssm::Role::target)) {
        if (!is_own_descriptor(file.path))
            return " --path " + quote_word(fs::absolute(file.path).string());
    }
    return {};
}

} // namespace

std::string compose_request(const Invocation& invocation)
{
    std::string line = invocation.command == "top" ? "status" : invocation.command;
    if (invocation.command == "add") {
        line += words_of_add(invocation);
    } else if (invocation.command == "remove") {
        line += " " + quote_word(invocation.argument) + path_words(invocation.argument);
    } else if (invocation.command == "volume") {
        line += " " + quote_word(invocation.argument);
    } else if (!invocation.argument.empty()) {
        // Unquoted, as a released instance reads it.
        line += " " + invocation.argument;
    }
    if (invocation.target)
        line += " --to " + quote_word(*invocation.target) + path_words(*invocation.target);
    if (invocation.fade)
        line += fmt::format(" --fade {:.9f}", to_seconds(*invocation.fade));
    if (!invocation.only_group.empty())
        line += " group=" + invocation.only_group;
    std::replace(line.begin(), line.end(), '\n', ' ');
    parse_request(line);
    return line;
}

} // namespace ssmctl
