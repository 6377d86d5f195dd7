// SPDX-License-Identifier: MIT
#include "setup/setup_table.h"

#include "base/console.h"
#include "control/request.h"
#include "setup/plan.h"

#include <fmt/format.h>

namespace ssmctl {

std::string SetupValue::place() const
{
    const toml::source_region& source = node_->source();
    return fmt::format("{}:{}{}{}", source.path ? *source.path : "",
                       std::max(source.begin.line, 1U), key_.empty() ? "" : ": ", key_);
}

void SetupValue::refuse(std::string_view why) const
{
    wrong_usage("{}: {}", place(), why);
}

std::string SetupValue::text() const
{
    if (const auto* string = node_->as_string()) {
        if (string->get().find('\0') != std::string::npos)
            refuse("it has a null character");
        return string->get();
    }
    if (const auto* whole = node_->as_integer())
        return std::to_string(whole->get());
    if (const auto* real = node_->as_floating_point())
        return fmt::format("{}", real->get());
    if (const auto* truth = node_->as_boolean())
        return truth->get() ? "true" : "false";
    if (const auto* clock = node_->as_time()) {
        const toml::time time = clock->get();
        return fmt::format("{}:{:02}:{:02}.{:09}", time.hour, time.minute, time.second,
                           time.nanosecond);
    }
    refuse("it takes one string, number or boolean");
}

std::string SetupValue::name() const
{
    std::string name = text();
    at_place(place(), [&] { check_name(name); });
    return name;
}

bool SetupValue::flag() const
{
    return choice({"false", "true"}) != 0;
}

std::int64_t SetupValue::integer(std::int64_t min, std::int64_t max) const
{
    const auto value = node_->value_exact<std::int64_t>();
    if (!value || *value < min || *value > max)
        refuse(fmt::format("it takes a whole number from {} to {}", min, max));
    return *value;
}

std::size_t SetupValue::choice(std::initializer_list<std::string_view> choices) const
{
    const auto* const found = std::find(choices.begin(), choices.end(), lower_case(text()));
    if (found == choices.end())
        refuse(fmt::format("'{}' is not one of {}", text(), fmt::join(choices, ", ")));
    return found - choices.begin();
}

ssm::Duration SetupValue::time() const
{
    const std::string typed = text();
    const ssm::Duration time = at_place(place(), [&] { return ssm::parse_time(typed); });
    if (time.count() < 0)
        refuse("it cannot be negative");
    return time;
}

ssm::Duration SetupValue::short_time() const
{
    const ssm::Duration value = time();
    if (value.count() != 0 && text().find_first_not_of("0123456789.+ ") == std::string::npos)
        refuse(fmt::format("it needs a unit, as in \"{}ms\"", text()));
    return value;
}

std::vector<SetupValue> SetupValue::list() const
{
    if (!node_->is_array())
        return {*this};
    std::vector<SetupValue> elements;
    for (const toml::node& element : *node_->as_array())
        elements.emplace_back(element, key_);
    return elements;
}

SetupTable::SetupTable(const SetupValue& table) : table_(table)
{
    if (!table.node().is_table())
        table.refuse(fmt::format("it takes a table, which begins with [[{}]]", table.key()));
    for (const auto& entry : *table.node().as_table())
        entries_.emplace_back(entry.second, lower_case(entry.first.str()));
    std::sort(entries_.begin(), entries_.end(), [](const SetupValue& a, const SetupValue& b) {
        return a.node().source().begin < b.node().source().begin;
    });
    std::set<std::string> seen;
    for (const SetupValue& entry : entries_) {
        if (!seen.insert(entry.key()).second)
            entry.refuse("it is given twice");
    }
}

std::optional<SetupValue> SetupTable::find(const std::string& key)
{
    known_.insert(key);
    for (const SetupValue& entry : entries_) {
        if (entry.key() == key)
            return entry;
    }
    return {};
}

SetupValue SetupTable::require(const std::string& key)
{
    const auto value = find(key);
    if (!value)
        table_.refuse(fmt::format("the key '{}' is missing", key));
    return *value;
}

std::vector<SetupValue> SetupTable::list(const std::string& key)
{
    const auto value = find(key);
    return value ? value->list() : std::vector<SetupValue>();
}

std::vector<SetupValue> SetupTable::others() const
{
    std::vector<SetupValue> others = entries_;
    std::erase_if(others, [&](const SetupValue& entry) { return known_.contains(entry.key()); });
    return others;
}

void SetupTable::refuse_others() const
{
    for (const SetupValue& other : others()) {
        other.refuse(fmt::format("unknown key{}; {} takes {}",
                                 ssm::spelling_hint(other.key(), {known_.begin(), known_.end()}),
                                 table_.key().empty() ? "a setup" : "a " + table_.key(),
                                 fmt::join(known_, ", ")));
    }
}

} // namespace ssmctl
