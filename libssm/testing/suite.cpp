// SPDX-License-Identifier: MIT
#include "checks.h"

#include <array>

namespace ssm::harness {
namespace {

struct Check {
    const char* name;
    void (*run)(Subject&);
};

constexpr std::array all_checks{
    Check{"opening", check_opening},
    Check{"description", check_description},
    Check{"keys", check_keys},
    Check{"playing", check_playing},
    Check{"overwriting", check_overwriting},
    Check{"live and empty input", check_odd_input},
    Check{"parameters", check_parameters},
    Check{"seeking", check_unused_seek},
    Check{"seeking", check_seeking},
    Check{"commands", check_commands},
    Check{"closing", check_closing},
    Check{"sync", check_sync},
    Check{"clock", check_device_clock},
};

std::ptrdiff_t open_descriptors()
{
    return std::distance(std::filesystem::directory_iterator("/proc/self/fd"), {});
}

std::ptrdiff_t descriptors_left_by(const Check& check, Subject& subject)
{
    const std::ptrdiff_t before = open_descriptors();
    check.run(subject);
    return open_descriptors() - before;
}

Failures run_suite(Subject subject)
{
    Failures failures;
    for (const Check& check : all_checks) {
        try {
            // A library may open something once and for all, so only the second time counts.
            if (descriptors_left_by(check, subject) > 0)
                require(descriptors_left_by(check, subject) <= 0, "it leaks descriptors");
        } catch (const std::exception& error) {
            failures.push_back(fmt::format("{}: {}", check.name, error.what()));
        }
        if (!subject.probed)
            break;
    }
    return failures;
}

} // namespace

Failures check_source(const Endpoint& source, const Hints& hints)
{
    return run_suite({source, Role::source, hints});
}

Failures check_target(const Endpoint& target, const Hints& hints)
{
    return run_suite({target, Role::target, hints});
}

Failures check_filter(const Endpoint& filter, const Hints& hints)
{
    return run_suite({filter, Role::filter, hints});
}

} // namespace ssm::harness
