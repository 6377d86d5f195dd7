// SPDX-License-Identifier: MIT
#include "survey.h"

#include "connection.h"

#include <spa/utils/string.h>

#include <algorithm>

namespace ssm::pipewire {
namespace {

constexpr Duration answer_timeout = std::chrono::seconds(5);

struct Answers {
    Survey survey;
    bool are_complete = false;
    bool has_hung_up = false;
};

pw_core_events core_events() noexcept
{
    pw_core_events events{};
    events.version = PW_VERSION_CORE_EVENTS;
    events.info = [](void* answers, const pw_core_info* info) {
        std::uint32_t rate = 0;
        if (info->props != nullptr &&
            spa_atou32(spa_dict_lookup(info->props, "default.clock.rate"), &rate, 10) && rate != 0)
            static_cast<Answers*>(answers)->survey.rate = rate;
    };
    events.done = [](void* answers, std::uint32_t id, int /*sequence*/) {
        static_cast<Answers*>(answers)->are_complete |= id == PW_ID_CORE;
    };
    events.error = [](void* answers, std::uint32_t id, int /*sequence*/, int result, const char*) {
        static_cast<Answers*>(answers)->has_hung_up |= id == PW_ID_CORE && result == -EPIPE;
    };
    return events;
}

pw_registry_events registry_events() noexcept
{
    pw_registry_events events{};
    events.version = PW_VERSION_REGISTRY_EVENTS;
    events.global = [](void* answers, std::uint32_t /*id*/, std::uint32_t /*permissions*/,
                       const char* type, std::uint32_t /*version*/, const spa_dict* properties) {
        if (!spa_streq(type, PW_TYPE_INTERFACE_Node) || properties == nullptr)
            return;
        const char* const kind = spa_dict_lookup(properties, PW_KEY_MEDIA_CLASS);
        const char* const name = spa_dict_lookup(properties, PW_KEY_NODE_NAME);
        const char* const description = spa_dict_lookup(properties, PW_KEY_NODE_DESCRIPTION);
        if (name != nullptr && (spa_streq(kind, "Audio/Sink") || spa_streq(kind, "Audio/Duplex"))) {
            static_cast<Answers*>(answers)->survey.sinks.push_back(
                {name, description != nullptr ? description : name});
        }
    };
    return events;
}

} // namespace

bool Survey::has_sink(std::string_view name) const noexcept
{
    return std::any_of(sinks.begin(), sinks.end(),
                       [&](const Sink& sink) { return sink.name == name; });
}

Survey take_survey()
{
    Answers answers;
    const pw_core_events of_core = core_events();
    const pw_registry_events of_registry = registry_events();
    spa_hook core_hook{};
    spa_hook registry_hook{};

    Connection connection(Connection::Priority::normal);
    const std::lock_guard lock(connection);
    connection.connect();
    pw_registry* const registry = pw_core_get_registry(connection.core(), PW_VERSION_REGISTRY, 0);
    if (registry == nullptr)
        throw Error::from_errno(errno, "cannot ask PipeWire for its sinks");
    pw_core_add_listener(connection.core(), &core_hook, &of_core, &answers);
    pw_registry_add_listener(registry, &registry_hook, &of_registry, &answers);
    pw_core_sync(connection.core(), PW_ID_CORE, 0);
    connection.wait_until([&] { return answers.are_complete || answers.has_hung_up; },
                          answer_timeout);
    spa_hook_remove(&registry_hook);
    spa_hook_remove(&core_hook);
    pw_proxy_destroy(reinterpret_cast<pw_proxy*>(registry));

    if (answers.has_hung_up)
        throw Error(ErrorCode::io, "PipeWire closed the connection");
    if (!answers.are_complete)
        throw Error(ErrorCode::timeout, "PipeWire did not answer in " + to_string(answer_timeout));
    return answers.survey;
}

} // namespace ssm::pipewire
