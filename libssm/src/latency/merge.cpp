// SPDX-License-Identifier: MIT
#include "latency/merge.h"

#include "base/text.h"

#include <fmt/core.h>

namespace ssm {
namespace {

using Entries = std::vector<LatencyDocument::Entry>;

/// Less than this is a microphone that was not put back in quite the same place.
constexpr Duration notable_change = std::chrono::microseconds(300);

/// A device that is both known and fresh.
struct SharedDevice {
    std::string device;
    Duration shift;
    double variance;
};

double variance_of(const StoredLatency& entry)
{
    return std::pow(to_seconds(entry.uncertainty.value_or(Duration{})), 2);
}

/// The one whose shift is nearest to the others', since a device may really have changed; or else
/// the first.
const SharedDevice& choose_anchor(const std::vector<SharedDevice>& shared)
{
    return *std::ranges::min_element(shared, {}, [&](const SharedDevice& candidate) {
        Duration distance{};
        for (const SharedDevice& other : shared)
            distance += std::chrono::abs(other.shift - candidate.shift);
        return distance;
    });
}

void shift_others(const std::vector<StoredLatency*>& members,
                  const std::vector<SharedDevice>& shared, std::vector<std::string>& warnings)
{
    const SharedDevice& anchor = choose_anchor(shared);
    std::vector<std::string> others;
    for (StoredLatency* member : members) {
        if (std::ranges::count(shared, member->device, &SharedDevice::device) != 0)
            continue;
        others.push_back(member->device);
        member->latency += anchor.shift;
        if (member->uncertainty) {
            member->uncertainty =
                std::min(from_seconds(std::sqrt(variance_of(*member) + anchor.variance)),
                         max_stored_latency);
        }
    }
    for (const SharedDevice& each : shared) {
        if (others.empty() || std::chrono::abs(each.shift - anchor.shift) < notable_change)
            continue;
        warnings.push_back(fmt::format(
            "{0} has moved by {1:+.3f} ms against {2}; {3} kept in line with {2}, so calibrate all "
            "together if it is {2} that has changed",
            each.device, to_seconds(each.shift - anchor.shift) * 1000, anchor.device,
            join(others) + (others.size() == 1 ? " is" : " are")));
    }
}

} // namespace

std::vector<std::string> merge_latencies(Entries& known, const std::vector<StoredLatency>& fresh)
{
    if (fresh.empty())
        return {};
    const Role role = fresh.front().role;
    const auto entry_of = [&](const StoredLatency& wanted) {
        return std::ranges::find_if(known, [&](const StoredLatency& entry) {
            return entry.role == role && entry.device == wanted.device;
        });
    };
    std::map<std::uint32_t, std::vector<SharedDevice>> shared;
    for (const StoredLatency& each : fresh) {
        if (const auto old = entry_of(each); old != known.end())
            shared[old->set].push_back(
                {each.device, each.latency - old->latency, variance_of(each) + variance_of(*old)});
    }
    std::map<std::uint32_t, std::vector<StoredLatency*>> sets;
    for (StoredLatency& entry : known) {
        if (entry.role == role)
            sets[entry.set].push_back(&entry);
    }
    std::uint32_t set = shared.empty() ? 1 : shared.begin()->first;
    while (shared.empty() && sets.contains(set))
        ++set;

    std::vector<std::string> warnings;
    Duration lowest{};
    for (const auto& [number, devices] : shared) {
        shift_others(sets[number], devices, warnings);
        for (StoredLatency* member : sets[number]) {
            member->set = set;
            lowest = std::min(lowest, member->latency);
        }
    }
    for (const StoredLatency& each : fresh) {
        const auto old = entry_of(each);
        StoredLatency& entry = old != known.end() ? *old : known.emplace_back();
        entry = each;
        entry.set = set;
    }
    for (StoredLatency& entry : known) {
        if (entry.role == role && entry.set == set)
            entry.latency -= lowest;
    }
    return warnings;
}

} // namespace ssm
