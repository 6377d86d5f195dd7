// SPDX-License-Identifier: MIT
// Typed reading of a setup file's TOML, with errors that name the file, the line and the key.
#pragma once

#include <ssm/ssm.h>

#include <toml++/toml.h>

#include <set>

namespace ssmctl {

/// A key's value, or an element of one. Getters throw invalid_argument for the wrong type.
class SetupValue {
public:
    SetupValue(const toml::node& node, std::string key) : node_(&node), key_(std::move(key)) {}

    /// Such as `show.toml:12: offset`.
    [[nodiscard]] std::string place() const;
    [[noreturn]] void refuse(std::string_view why) const;

    [[nodiscard]] const std::string& key() const { return key_; }
    [[nodiscard]] const toml::node& node() const { return *node_; }

    /// A string, number, boolean or time of day, as it would be typed on the command line.
    [[nodiscard]] std::string text() const;
    [[nodiscard]] std::string name() const;
    [[nodiscard]] bool flag() const;
    [[nodiscard]] std::int64_t integer(std::int64_t min, std::int64_t max) const;
    /// The index of its text among `choices`.
    [[nodiscard]] std::size_t choice(std::initializer_list<std::string_view> choices) const;
    /// A place or length in a show, where a bare number is seconds.
    [[nodiscard]] ssm::Duration time() const;
    /// A time so short that it needs its unit.
    [[nodiscard]] ssm::Duration short_time() const;
    /// The elements of an array; anything else stands for a list of one.
    [[nodiscard]] std::vector<SetupValue> list() const;

private:
    const toml::node* node_;
    std::string key_;
};

/// A table that notes which keys are asked for, in any letter case, so as to refuse the others.
class SetupTable {
public:
    explicit SetupTable(const SetupValue& table);

    [[nodiscard]] std::optional<SetupValue> find(const std::string& key);
    [[nodiscard]] SetupValue require(const std::string& key);
    /// Empty if the key is absent.
    [[nodiscard]] std::vector<SetupValue> list(const std::string& key);

    /// Those that have not been asked for, in the file's order.
    [[nodiscard]] std::vector<SetupValue> others() const;
    void refuse_others() const;

private:
    SetupValue table_;
    std::vector<SetupValue> entries_;
    std::set<std::string> known_;
};

} // namespace ssmctl
