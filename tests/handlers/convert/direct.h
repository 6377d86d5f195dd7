// SPDX-License-Identifier: MIT
// For tests that call a handler themselves, in the manager's place.
#pragma once

#include <ssm/plugin.h>
#include <ssm/timebase.h>

#include <dlfcn.h>

namespace ssm::test {

inline HandlerInfo describe_plugin(const char* path)
{
    void* plugin = dlopen(path, RTLD_NOW);
    if (plugin == nullptr)
        throw Error(ErrorCode::not_found, dlerror());
    return static_cast<const PluginEntry*>(dlsym(plugin, "ssm_plugin"))->describe();
}

/// Enough for a handler that never waits.
class DirectContext final : public Context {
public:
    [[nodiscard]] TimePoint now() const noexcept override { return time->now(); }
    void wake() noexcept override {}
    void wake_at(TimePoint /*instant*/) noexcept override {}
    void watch(int /*fd*/, Readiness /*readiness*/) override {}
    void unwatch(int /*fd*/) noexcept override {}
    void release() noexcept override {}
    void warn(std::string message) override { warnings.push_back(std::move(message)); }
    Reading timeline() noexcept override { return {}; }
    void report_position(const Reading& /*position*/) noexcept override {}
    void report_xrun(Duration /*lost*/) noexcept override {}
    void post_message(std::int64_t /*value*/, std::string /*text*/) override {}
    void post_cue_point(Duration /*time*/, std::int64_t /*value*/, std::string /*text*/) override {}
    void post_request(UserRequest /*request*/, Duration /*amount*/) override {}
    Counter& counter(std::string_view name) override { return counters[std::string(name)]; }
    void share(int /*fd*/, std::span<const std::byte> /*memory*/) override {}
    std::vector<DmaBuffer> allocate_dma_buffers(std::size_t /*size*/,
                                                std::uint32_t /*count*/) override
    {
        return {};
    }
    void unshare() noexcept override {}

    std::shared_ptr<ManualTimebase> time = std::make_shared<ManualTimebase>();
    std::vector<std::string> warnings;
    std::map<std::string, Counter> counters;
};

} // namespace ssm::test
