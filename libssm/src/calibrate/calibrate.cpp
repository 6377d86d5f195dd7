// SPDX-License-Identifier: MIT
#include "base/fail.h"
#include "base/text.h"
#include "calibrate/comparison.h"
#include "latency/store.h"

namespace ssm {
namespace {

using Names = std::vector<std::string>;

/// The lasting names of each. Throws unless they are different cards, as they will be used later.
std::vector<Names> identify(const Manager& manager, const std::vector<Endpoint>& cards, Role role)
{
    std::vector<Names> all;
    for (const Endpoint& card : cards) {
        Names names = lasting_names(manager, card.location, role);
        if (names.empty())
            fail(
                ErrorCode::invalid_argument,
                "'{}' is not a sound card that {}, such as alsa:hw:1; only those can be calibrated",
                card.location, role == Role::source ? "records" : "plays");
        if (card.options.text("offset"))
            fail(ErrorCode::invalid_argument,
                 "{}: offset= would be measured too; give it when you play or record",
                 card.location);
        if (std::ranges::any_of(all, [&](const Names& other) { return other[0] == names[0]; }))
            fail(ErrorCode::invalid_argument, "{}: this card is named twice", card.location);
        all.push_back(std::move(names));
    }
    return all;
}

} // namespace

std::vector<std::string> lasting_names(const Manager& manager, std::string_view location, Role role)
{
    const std::size_t colon = location.find(':');
    const std::string handler = lower_case(location.substr(0, colon));
    if (colon == location.npos || std::ranges::count(manager.handlers(), handler) == 0)
        return {};
    const HandlerInfo info = manager.handler(handler);
    if (role == Role::filter || !(role == Role::source ? info.capture : info.playback))
        return {};
    return lasting_names_of(info, std::string(location.substr(colon + 1)));
}

Calibration calibrate(Manager& manager, const std::vector<Endpoint>& microphones,
                      const std::vector<Endpoint>& targets, const CalibrationOptions& options)
{
    const auto [fewer, more] = std::minmax({microphones.size(), targets.size()});
    if (fewer != 1 || more < 2)
        fail(ErrorCode::invalid_argument,
             "only differences can be measured: name one microphone and several targets, or one "
             "target and several microphones");
    const std::vector<Names> of_microphones = identify(manager, microphones, Role::source);
    const std::vector<Names> of_targets = identify(manager, targets, Role::target);

    Calibration result =
        sweeps::compare(sweeps::record_take(manager, microphones, targets, options));
    for (std::size_t i = 0; i < result.devices.size(); ++i)
        result.devices[i].lasting_names =
            (result.role == Role::source ? of_microphones : of_targets)[i];
    return result;
}

} // namespace ssm
