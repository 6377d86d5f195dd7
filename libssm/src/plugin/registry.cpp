// SPDX-License-Identifier: MIT
#include "plugin/registry.h"

#include "base/fail.h"
#include "base/text.h"
#include "peer/handlers.h"
#include "serve/source.h"

#include <dlfcn.h>

#include <algorithm>
#include <set>

namespace ssm {
namespace {

namespace fs = std::filesystem;

void check(HandlerInfo& info)
{
    if (!is_handler_name(info.name)) {
        fail(ErrorCode::invalid_argument,
             "'{}' cannot name a handler: use lower-case letters, digits, - and _", info.name);
    }
    check_file_types(info.file_types);
    if (info.protocols.empty())
        info.protocols.emplace_back();
    for (const Protocol& protocol : info.protocols)
        validate({info.name, protocol});
}

HandlerInfo load_plugin(const fs::path& file, const Declaration& declaration)
{
    if (!declaration.error.empty())
        throw Error(ErrorCode::unsupported, declaration.error);
    // Lazy, so that a plugin for another ABI gets as far as saying so.
    void* const plugin = dlopen(file.c_str(), RTLD_LAZY | RTLD_LOCAL | RTLD_NODELETE);
    if (plugin == nullptr)
        fail(ErrorCode::unsupported, "cannot load a plugin: {}", dlerror());
    const auto* entry = static_cast<const PluginEntry*>(dlsym(plugin, "ssm_plugin"));
    dlclose(plugin);
    if (entry == nullptr)
        fail(ErrorCode::unsupported, "{} is not an ssm plugin: it has no ssm_plugin",
             file.string());
    if (entry->abi != plugin_abi) {
        fail(ErrorCode::unsupported,
             "{} was built for plugin ABI {}, but this library has ABI {}; compile it again",
             file.string(), entry->abi, plugin_abi);
    }
    HandlerInfo info = entry->describe();
    if (info.name != file.stem())
        fail(ErrorCode::unsupported, "{} calls itself '{}'; rename it", file.string(), info.name);
    if (declaration.handler.empty() && info.file_types != FileTypes{}) {
        fail(ErrorCode::unsupported, "{} has file types; declare them in {}.types beside it",
             file.string(), info.name);
    }
    info.file_types = declaration.types;
    check(info);
    return info;
}

} // namespace

const Protocol* best_match(const std::vector<Protocol>& protocols, const ProtocolKey& key) noexcept
{
    const Protocol* best = nullptr;
    int best_score = -1;
    for (const Protocol& protocol : protocols) {
        const bool has_type = protocol.format.type != MediaType::any;
        const bool has_encoding = !protocol.format.encoding.empty();
        if (protocol.variant != key.variant || (has_type && protocol.format.type != key.type) ||
            (has_encoding && protocol.format.encoding != key.encoding))
            continue;
        if (const int score = int{has_type} + 2 * int{has_encoding}; score > best_score) {
            best = &protocol;
            best_score = score;
        }
    }
    return best;
}

void fail_no_protocol(std::string_view handler, const ProtocolKey& key)
{
    fail(ErrorCode::not_found, "'{}' has no protocol for {}, variant {}", handler,
         to_string(Format{key.type, key.encoding}), key.variant);
}

Registry::Registry(std::vector<fs::path> folders)
    : folders_(plugin_folders(std::move(folders))),
      recognizer_(std::make_shared<Recognizer>(read_declarations(folders_)))
{
    for (HandlerInfo& info : peer_handlers())
        add(std::move(info));
    add(serve::describe());
}

std::vector<std::string> Registry::names() const
{
    const std::lock_guard lock(mutex_);
    return list();
}

std::vector<std::string> Registry::list() const
{
    std::set<std::string> names;
    for (const auto& entry : loaded_)
        names.insert(entry.first);
    for (const fs::path& folder : folders_) {
        std::error_code unreadable;
        for (const auto& file : fs::directory_iterator(folder, unreadable)) {
            if (file.path().extension() == ".so" && is_handler_name(file.path().stem().string()))
                names.insert(file.path().stem());
        }
    }
    return {names.begin(), names.end()};
}

bool Registry::knows(std::string_view name) const
{
    const std::lock_guard lock(mutex_);
    return loaded_.contains(name) || find_plugin(name);
}

std::optional<fs::path> Registry::find_plugin(std::string_view name) const
{
    if (!is_handler_name(name))
        return {};
    for (const fs::path& folder : folders_) {
        fs::path file = folder / (std::string(name) + ".so");
        if (std::error_code unreadable; fs::exists(file, unreadable))
            return file;
    }
    return {};
}

HandlerInfo& Registry::load(std::string_view name)
{
    if (const auto known = loaded_.find(name); known != loaded_.end())
        return known->second;
    const auto file = find_plugin(name);
    if (!file) {
        const std::vector<std::string> names = list();
        fail(ErrorCode::not_found, "there is no handler '{}'{}; there are {}", name,
             spelling_hint(name, names), join(names));
    }
    return loaded_.emplace(name, load_plugin(*file, recognizer_->declaration(name))).first->second;
}

HandlerInfo Registry::handler(std::string_view name)
{
    const std::lock_guard lock(mutex_);
    return load(name);
}

void Registry::add(HandlerInfo info)
{
    check(info);
    const std::lock_guard lock(mutex_);
    const std::string name = info.name;
    if (loaded_.contains(name))
        fail(ErrorCode::exists, "a handler called '{}' is already in use", name);
    if (info.file_types != FileTypes{} || !recognizer_->declaration(name).handler.empty())
        recognizer_ = std::make_shared<Recognizer>(recognizer_->with(info));
    loaded_.emplace(name, std::move(info));
}

std::shared_ptr<const Recognizer> Registry::recognizer() const
{
    const std::lock_guard lock(mutex_);
    return recognizer_;
}

void Registry::install(std::string_view name, const Protocol& protocol)
{
    validate({std::string(name), protocol});
    const std::lock_guard lock(mutex_);
    auto& protocols = load(name).protocols;
    std::erase_if(protocols, [&](const Protocol& old) { return old.key() == protocol.key(); });
    protocols.push_back(protocol);
}

void Registry::remove(std::string_view name, const ProtocolKey& key)
{
    const std::lock_guard lock(mutex_);
    if (std::erase_if(load(name).protocols, [&](const Protocol& p) { return p.key() == key; }) == 0)
        fail_no_protocol(name, key);
}

} // namespace ssm
