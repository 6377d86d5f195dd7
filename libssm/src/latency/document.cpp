// SPDX-License-Identifier: MIT
#include "latency/document.h"

#include "base/encoding.h"
#include "base/fail.h"
#include "base/text.h"

#include <toml++/toml.h>

#include <set>

namespace ssm {
namespace {

constexpr std::int64_t file_version = 1;
constexpr std::int64_t highest_set = 1'000'000;

class Parser {
public:
    explicit Parser(const std::string& file) noexcept : file_(file) {}

    LatencyDocument parse(std::string_view text)
    {
        for (std::string_view rest = text; !rest.empty();) {
            const std::string_view line = rest.substr(0, rest.find('\n'));
            rest.remove_prefix(std::min(line.size() + 1, rest.size()));
            comments_.push_back(comment_of(line));
        }
        try {
            return read_document(toml::parse(text));
        } catch (const toml::parse_error& error) {
            refuse(error.source().begin.line,
                   fmt::format("it is not TOML: {}", error.description()));
        }
    }

private:
    using Keys = std::map<std::string, const toml::node*>;

    [[noreturn]] void refuse(std::size_t line, std::string_view why) const
    {
        fail(ErrorCode::invalid_argument, "{}:{}: {}", file_, std::max<std::size_t>(line, 1),
             without_controls(why));
    }
    [[noreturn]] void refuse(const toml::node& node, std::string_view why) const
    {
        refuse(node.source().begin.line, why);
    }

    /// Also refuses long dotted keys, whose tables toml++ frees recursively.
    [[nodiscard]] std::string_view comment_of(std::string_view line) const
    {
        constexpr int most_dots = 8;
        int dots = 0;
        char quote = 0;
        for (std::size_t i = 0; i < line.size(); ++i) {
            if (quote == '"' && line[i] == '\\') {
                ++i;
            } else if (quote != 0) {
                quote = line[i] == quote ? '\0' : quote;
            } else if (line[i] == '#') {
                return line.substr(i);
            } else if (line[i] == '"' || line[i] == '\'') {
                quote = line[i];
                if (line.substr(i, 3) == std::string(3, quote))
                    refuse(comments_.size() + 1, "write text in one pair of quotes, on one line");
            } else if (line[i] == '.' && ++dots > most_dots) {
                refuse(comments_.size() + 1, fmt::format("a line has at most {} dots", most_dots));
            }
        }
        return {};
    }

    /// Those that have not been taken yet.
    std::string comments_up_to(std::size_t line)
    {
        std::string text;
        for (; taken_ < std::min(line, comments_.size()); ++taken_) {
            if (!comments_[taken_].empty())
                text.append(comments_[taken_]).push_back('\n');
        }
        return text;
    }

    [[nodiscard]] Keys keys_of(const toml::table& table) const
    {
        Keys keys;
        for (const auto& [key, node] : table) {
            if (!keys.emplace(lower_case(key.str()), &node).second)
                refuse(node, fmt::format("{} is given twice", lower_case(key.str())));
        }
        return keys;
    }

    void allow_only(const Keys& keys, std::initializer_list<std::string_view> known) const
    {
        for (const auto& [key, node] : keys) {
            if (std::ranges::count(known, key) == 0)
                refuse(*node, fmt::format("unknown key '{}'; there are {}", key, join(known)));
        }
    }

    [[nodiscard]] Duration read_time(const std::string& key, const toml::node& node) const
    {
        const auto text = node.value_exact<std::string>();
        if (!text && node.value<double>() != 0.0)
            refuse(node, key + " takes a time in quotes and with its unit, such as \"12.5ms\"");
        try {
            return *Options{{key, text.value_or("0")}}.time(key, {}, max_stored_latency);
        } catch (const Error& error) {
            refuse(node, error.what());
        }
    }

    LatencyDocument::Entry read_entry(const toml::table& table, Role role)
    {
        const Keys keys = keys_of(table);
        allow_only(keys, {"device", "latency", "uncertainty", "set"});
        for (const char* const key : {"device", "latency"}) {
            if (!keys.contains(key))
                refuse(table, fmt::format("this {} has no {}", to_string(role), key));
        }
        LatencyDocument::Entry entry;
        entry.role = role;
        entry.device = trim(keys.at("device")->value_or(std::string_view()));
        const std::size_t colon = entry.device.find(':');
        if (colon == std::string::npos || entry.device != without_controls(entry.device))
            refuse(*keys.at("device"), "device takes a name such as \"alsa:hw:1\"");
        entry.device.replace(0, colon, lower_case(entry.device.substr(0, colon)));
        if (!seen_.emplace(role, entry.device).second)
            refuse(*keys.at("device"), fmt::format("'{}' has an entry already", entry.device));

        entry.latency = read_time("latency", *keys.at("latency"));
        if (keys.contains("uncertainty"))
            entry.uncertainty = read_time("uncertainty", *keys.at("uncertainty"));
        if (keys.contains("set")) {
            const std::int64_t set = keys.at("set")->value_exact<std::int64_t>().value_or(0);
            if (set < 1 || set > highest_set)
                refuse(*keys.at("set"),
                       fmt::format("set takes a number from 1 to {}", highest_set));
            entry.set = static_cast<std::uint32_t>(set);
        }
        for (const auto& key : keys)
            entry.comments += comments_up_to(key.second->source().end.line);
        return entry;
    }

    /// Before any other key, since a later version may have new ones.
    void check_version(const Keys& keys) const
    {
        if (!keys.contains("version"))
            refuse(1, fmt::format("the version is missing; begin with version = {}", file_version));
        const toml::node& node = *keys.at("version");
        const std::int64_t version = node.value_exact<std::int64_t>().value_or(0);
        if (version > file_version)
            refuse(node,
                   fmt::format("this ssm reads version {}; install a newer one", file_version));
        if (version < 1)
            refuse(node, fmt::format("write version = {}", file_version));
    }

    LatencyDocument read_document(const toml::table& top)
    {
        if (top.empty())
            return {comments_up_to(SIZE_MAX), {}, {}};
        const Keys keys = keys_of(top);
        check_version(keys);
        allow_only(keys, {"version", "source", "target"});

        std::map<toml::source_position, std::pair<const toml::table*, Role>> in_order;
        for (const Role role : {Role::source, Role::target}) {
            const auto list = keys.find(to_string(role));
            if (list == keys.end())
                continue;
            const std::string advice = fmt::format("begin each entry with [[{}]]", list->first);
            if (!list->second->is_array())
                refuse(*list->second, advice);
            for (const toml::node& node : *list->second->as_array()) {
                if (!node.is_table())
                    refuse(node, advice);
                in_order[node.source().begin] = {node.as_table(), role};
            }
        }
        LatencyDocument document{comments_up_to(keys.at("version")->source().end.line), {}, {}};
        for (const auto& place : in_order)
            document.entries.push_back(read_entry(*place.second.first, place.second.second));
        document.last_comments = comments_up_to(SIZE_MAX);
        return document;
    }

    const std::string& file_;
    /// One for each line.
    std::vector<std::string_view> comments_;
    std::size_t taken_ = 0;
    std::set<std::pair<Role, std::string>> seen_;
};

/// For text that has no control characters.
std::string in_quotes(std::string_view text)
{
    std::string result = "\"";
    for (const char letter : text)
        result.append(letter == '"' || letter == '\\' ? "\\" : "").push_back(letter);
    return result + '"';
}

} // namespace

LatencyDocument parse_latencies(std::string_view text, const std::string& file)
{
    return Parser(file).parse(text);
}

std::string in_milliseconds(Duration time)
{
    std::string text = fmt::format("{:.6f}", to_seconds(time) * 1000);
    text.erase(text.find_last_not_of('0') + 1);
    if (text.ends_with('.'))
        text.pop_back();
    return text + "ms";
}

std::string to_toml(const LatencyDocument& document)
{
    std::string text = fmt::format("{}version = {}\n", document.first_comments, file_version);
    for (const LatencyDocument::Entry& entry : document.entries) {
        text += fmt::format("\n{}[[{}]]\ndevice = {}\nlatency = \"{}\"\n", entry.comments,
                            to_string(entry.role), in_quotes(entry.device),
                            in_milliseconds(entry.latency));
        if (entry.uncertainty)
            text += fmt::format("uncertainty = \"{}\"\n", in_milliseconds(*entry.uncertainty));
        text += fmt::format("set = {}\n", entry.set);
    }
    return document.last_comments.empty() ? text : text + '\n' + document.last_comments;
}

} // namespace ssm
