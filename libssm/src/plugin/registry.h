// SPDX-License-Identifier: MIT
#pragma once

#include "plugin/recognize.h"

#include <ssm/plugin.h>

#include <map>
#include <mutex>

namespace ssm {

/// The handlers that a manager knows, and their protocols. Plugins are loaded when first named, and
/// never unloaded. Any thread.
class Registry {
public:
    explicit Registry(std::vector<std::filesystem::path> folders);

    [[nodiscard]] std::vector<std::string> names() const;
    [[nodiscard]] bool knows(std::string_view name) const;
    HandlerInfo handler(std::string_view name);
    void add(HandlerInfo info);
    /// For the handlers that are known now.
    [[nodiscard]] std::shared_ptr<const Recognizer> recognizer() const;

    void install(std::string_view name, const Protocol& protocol);
    void remove(std::string_view name, const ProtocolKey& key);

private:
    HandlerInfo& load(std::string_view name);
    [[nodiscard]] std::optional<std::filesystem::path> find_plugin(std::string_view name) const;
    [[nodiscard]] std::vector<std::string> list() const;

    std::vector<std::filesystem::path> folders_;
    mutable std::mutex mutex_;
    std::map<std::string, HandlerInfo, std::less<>> loaded_;
    std::shared_ptr<const Recognizer> recognizer_;
};

/// The most specific of `protocols` that covers `key`, or null.
const Protocol* best_match(const std::vector<Protocol>& protocols, const ProtocolKey& key) noexcept;

[[noreturn]] void fail_no_protocol(std::string_view handler, const ProtocolKey& key);

} // namespace ssm
