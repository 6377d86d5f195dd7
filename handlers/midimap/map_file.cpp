// SPDX-License-Identifier: MIT
#include "map_file.h"

#include <fmt/format.h>
#include <toml++/toml.h>

#include <charconv>
#include <map>

namespace ssm::midi {
namespace {

/// Each dot in a key is a level of nesting, for which the parser has no limit of its own.
constexpr std::ptrdiff_t max_dots = 2048;

[[noreturn]] void refuse_line(toml::source_index line, std::string what)
{
    std::replace_if(
        what.begin(), what.end(), [](unsigned char letter) { return letter < ' '; }, ' ');
    throw Error(ErrorCode::invalid_argument, fmt::format("line {}: {}", line, what));
}

/// A value, and what it takes to complain of it.
struct Field {
    [[noreturn]] void refuse(std::string_view what) const
    {
        refuse_line(node.source().begin.line, fmt::format("'{}' {}", key, what));
    }

    [[nodiscard]] int integer(int min, int max, std::string_view otherwise = "") const
    {
        const auto value = node.value_exact<std::int64_t>();
        if (!value || *value < min || *value > max)
            refuse(fmt::format("must be a whole number from {} to {}{}", min, max, otherwise));
        return static_cast<int>(*value);
    }

    [[nodiscard]] double factor() const
    {
        const auto value = node.is_number() ? node.value<double>() : std::nullopt;
        if (!value || !(*value >= 0 && *value <= 4))
            refuse("must be a factor from 0 to 4, such as 0.8");
        return *value;
    }

    const toml::node& node;
    std::string key;
};

/// The fields of a table by their keys, which are taken in any letter case.
std::map<std::string, Field> fields_of(const toml::table& table,
                                       std::initializer_list<std::string_view> known)
{
    std::map<std::string, Field> fields;
    for (const auto& [key, node] : table) {
        const Field field{node, std::string(key.str())};
        const std::string name = lower_case(field.key);
        if (std::count(known.begin(), known.end(), name) == 0)
            field.refuse(fmt::format("is not a key here; there are {}", fmt::join(known, ", ")));
        if (!fields.emplace(name, field).second)
            field.refuse("is given twice");
    }
    return fields;
}

std::bitset<channel_count> read_channels(const Field& field)
{
    std::bitset<channel_count> channels;
    const auto add = [&](const toml::node& node) {
        channels.set(Field{node, field.key}.integer(1, channel_count, ", or a list of them") - 1);
    };
    if (const toml::array* list = field.node.as_array(); list != nullptr && !list->empty())
        std::for_each(list->begin(), list->end(), add);
    else
        add(field.node);
    return channels;
}

/// Gives `take` each entry of a table such as `{ 35 = 36 }`, whose 128 keys begin at `first`.
template <typename Take>
void read_pairs(const Field& field, int first, const Take& take)
{
    const toml::table* pairs = field.node.as_table();
    if (pairs == nullptr)
        field.refuse("must be a table, such as { 35 = 36 }");
    std::bitset<key_count> seen;
    for (const auto& [key, node] : *pairs) {
        const Field pair{node, fmt::format("{}.{}", field.key, key.str())};
        const char* const end = key.data() + key.length();
        int number = -1;
        const int last = first + key_count - 1;
        if (std::from_chars(key.data(), end, number).ptr != end || number < first || number > last)
            pair.refuse(fmt::format("must be named by a number from {} to {}", first, last));
        if (seen[number - first])
            pair.refuse("is given twice");
        seen.set(number - first);
        take(number - first, pair);
    }
}

void transpose(Route& route, int semitones)
{
    for (int key = 0; key < key_count; ++key) {
        const int moved = key + semitones;
        route.keys[key].reset();
        if (moved >= 0 && moved < key_count)
            route.keys[key] = moved;
    }
}

void read_field(Route& route, const std::string& name, const Field& field)
{
    if (name == "from") {
        route.from = read_channels(field);
    } else if (name == "to") {
        route.to = field.integer(1, channel_count) - 1;
    } else if (name == "output") {
        route.output = lower_case(field.node.value_exact<std::string>().value_or(""));
        const auto is_control = [](unsigned char letter) { return letter < ' '; };
        if (route.output.empty() ||
            std::any_of(route.output.begin(), route.output.end(), is_control))
            field.refuse("must be a name in quotes");
    } else if (name == "mute") {
        if (!field.node.is_boolean())
            field.refuse("must be true or false");
        route.mute = field.node.value_or(false);
    } else if (name == "volume") {
        route.volume = field.factor();
    } else if (name == "velocity") {
        route.velocity = field.factor();
    } else if (name == "programs") {
        read_pairs(field, 1, [&](int program, const Field& pair) {
            route.programs[program] = pair.integer(1, key_count) - 1;
        });
    } else if (name == "keys") {
        read_pairs(field, 0, [&](int key, const Field& pair) {
            route.keys[key].reset();
            if (pair.node.value_exact<bool>() != false)
                route.keys[key] = pair.integer(0, key_count - 1, ", or false");
        });
    }
}

Route read_route(const toml::table& table)
{
    const auto fields = fields_of(table, {"from", "output", "to", "mute", "volume", "velocity",
                                          "programs", "transpose", "keys"});
    Route route;
    // First, so that `keys` has the last word.
    if (const auto found = fields.find("transpose"); found != fields.end())
        transpose(route, found->second.integer(1 - key_count, key_count - 1));
    for (const auto& [name, field] : fields)
        read_field(route, name, field);
    return route;
}

toml::table parse_toml(std::string_view text)
{
    if (std::count(text.begin(), text.end(), '.') > max_dots)
        refuse_line(1, fmt::format("the file has more than the limit of {} dots", max_dots));
    try {
        return toml::parse(text);
    } catch (const toml::parse_error& error) {
        refuse_line(error.source().begin.line, std::string(error.description()));
    }
}

} // namespace

Route::Route()
{
    from.set();
    for (std::uint8_t number = 0; number < key_count; ++number)
        keys[number] = programs[number] = number;
}

std::vector<Route> parse_map(std::string_view text)
{
    const toml::table file = parse_toml(text);
    // The version comes before all else, since a later one may have other keys.
    const auto version = std::find_if(file.begin(), file.end(), [](const auto& entry) {
        return lower_case(entry.first.str()) == "version";
    });
    if (version == file.end())
        refuse_line(1, "'version' is missing; begin the file with version = 1");
    if (version->second.value_exact<std::int64_t>() != 1)
        Field{version->second, "version"}.refuse("must be 1, the only one that this ssm reads");

    std::vector<Route> routes;
    Route rest;
    const auto fields = fields_of(file, {"version", "route"});
    if (const auto found = fields.find("route"); found != fields.end()) {
        const Field& list = found->second;
        if (!list.node.is_array_of_tables())
            list.refuse("must be written [[route]]");
        if (list.node.as_array()->size() > max_routes)
            list.refuse(fmt::format("is there more than the limit of {} times", max_routes));
        for (const toml::node& table : *list.node.as_array())
            rest.from &= ~routes.emplace_back(read_route(*table.as_table())).from;
    }
    if (rest.from.any())
        routes.push_back(rest);
    return routes;
}

} // namespace ssm::midi
