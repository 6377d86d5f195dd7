// SPDX-License-Identifier: MIT
// What this machine offers a show, and what to do about the rest. It changes nothing.
#include "base/console.h"
#include "command_line/commands.h"
#include "report/json.h"
#include "run/memory_lock.h"

#include <fmt/format.h>
#include <sched.h>
#include <sys/resource.h>
#include <sys/timex.h>

#include <thread>

namespace ssmctl {
namespace {

struct Finding {
    std::string check;
    bool ok = false;
    std::string found;
    std::string advice;
    Json details = Json::object();
};

Finding check_provider()
{
    Finding finding{"kernel_module", true, "ssm.ko answers, so the provider is kernel",
                    "Only drivers as stream ends, interrupt pulses and dma-bufs need it. Install "
                    "it with its udev rule, and run `modprobe ssm`."};
    try {
        const ssm::Manager manager({.provider = ssm::Provider::kernel});
    } catch (const ssm::Error& error) {
        finding.ok = false;
        finding.found = fmt::format("the provider is embedded: {}", error.what());
    }
    finding.details["provider"] = finding.ok ? "kernel" : "embedded";
    return finding;
}

Finding check_priority()
{
    bool granted = false;
    std::thread([&] {
        const sched_param lowest{.sched_priority = 1};
        granted = sched_setscheduler(0, SCHED_FIFO, &lowest) == 0;
    }).join();
    return {"real_time_priority", granted,
            granted ? "the threads that drive devices get SCHED_FIFO"
                    : "SCHED_FIFO is not permitted, so a busy machine can cause underruns",
            "Put `@audio - rtprio 95` in /etc/security/limits.d/audio.conf and join the group "
            "audio, or set LimitRTPRIO=95 in the systemd unit."};
}

Finding check_memory()
{
    rlimit limit{};
    getrlimit(RLIMIT_MEMLOCK, &limit);
    const bool all = may_lock_all_memory();
    Finding finding{"locked_memory", all,
                    all ? "a real-time show locks its memory"
                        : fmt::format("the limit is {} KiB; a larger show can be paged out",
                                      limit.rlim_cur / 1024),
                    "Put `@audio - memlock unlimited` in /etc/security/limits.d/audio.conf and "
                    "join the group audio, or set LimitMEMLOCK=infinity in the systemd unit."};
    finding.details["limit_bytes"] = all ? Json() : Json(limit.rlim_cur);
    return finding;
}

Finding check_clock()
{
    Finding finding{"system_clock", false, "the kernel does not say how good the clock is",
                    "Only sync between machines needs it. Run chrony, or ptp4l with phc2sys, on "
                    "each of them."};
    // With no mode set, this only reads.
    timex clock{};
    const int state = adjtimex(&clock);
    finding.ok = state >= 0 && state != TIME_ERROR && (clock.status & STA_UNSYNC) == 0;
    if (state >= 0)
        finding.found = describe_clock(finding.ok, static_cast<double>(clock.esterror));
    finding.details["synchronized"] = finding.ok;
    finding.details["estimated_error_us"] = state >= 0 ? Json(clock.esterror) : Json();
    finding.details["maximum_error_us"] = state >= 0 ? Json(clock.maxerror) : Json();
    return finding;
}

Finding check_plugins()
{
    const ssm::Manager manager({.provider = ssm::Provider::embedded});
    std::vector<std::string> loaded;
    std::vector<std::string> lines;
    Json failed = Json::object();
    for (const std::string& name : manager.handlers()) {
        try {
            loaded.push_back(manager.handler(name).name);
        } catch (const ssm::Error& error) {
            failed[name] = error.what();
            lines.push_back(fmt::format("{} does not load: {}", name, error.what()));
        }
    }
    lines.push_back(loaded.empty() ? "no plugin loads"
                                   : fmt::format("these load: {}", fmt::join(loaded, " ")));
    Finding finding{"plugins", failed.empty() && !loaded.empty(),
                    fmt::format("{}", fmt::join(lines, "; ")),
                    "Install what a plugin lacks, or build it again. Plugins are looked for in "
                    "$SSM_PLUGIN_PATH, then in ssm/ beside libssm."};
    finding.details["loaded"] = loaded;
    finding.details["failed"] = failed;
    return finding;
}

} // namespace

ExitStatus examine_machine(const Invocation& invocation)
{
    Json json;
    json["version"] = ssm::version();
    for (const Finding& finding :
         {check_provider(), check_priority(), check_memory(), check_clock(), check_plugins()}) {
        Json& entry = json[finding.check];
        entry["ok"] = finding.ok;
        entry["found"] = finding.found;
        entry["advice"] = finding.ok ? Json() : Json(finding.advice);
        entry.update(finding.details);
        if (invocation.json)
            continue;
        std::string title = finding.check;
        std::replace(title.begin(), title.end(), '_', ' ');
        fmt::print("{:4} {}: {}\n", finding.ok ? "ok" : "no", title, printable(finding.found));
        if (!finding.ok)
            fmt::print("     {}\n", finding.advice);
    }
    if (invocation.json)
        fmt::print("{}", to_text(json));
    return exit_done;
}

} // namespace ssmctl
