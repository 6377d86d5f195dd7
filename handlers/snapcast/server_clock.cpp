// SPDX-License-Identifier: MIT
#include "server_clock.h"

namespace ssm::snapcast {
namespace {

using namespace std::chrono_literals;

/// A round trip that is this much slower than the quickest has waited in a queue.
constexpr Duration queueing = 6ms;
/// The quickest is trusted less as it ages, by this part of its age, since routes change.
constexpr int ageing = 5000;
/// No two crystals are further apart.
constexpr double widest_drift = 1000e-6;
constexpr std::uint64_t trips_to_play = 8;
constexpr std::uint64_t eager_trips = 600;

} // namespace

void ServerClock::observe(const RoundTrip& trip) noexcept
{
    const Duration whole = trip.arrived - trip.asked;
    // Its stamps are cut to microseconds.
    constexpr Duration rounding = 10us;
    if (trip.answered < trip.received - rounding ||
        trip.answered > trip.received + whole + rounding)
        return;
    const Duration length = whole - (trip.answered - trip.received);
    const Duration usual = quickest_ + (trip.arrived - quickest_at_) / ageing;
    const bool afresh = trips_ == 0 || contradicts(trip) || length < quickest_ - queueing;
    if (afresh)
        restart(trip);
    else if (length > usual + queueing)
        return;
    if (afresh || length < usual) {
        quickest_ = length;
        quickest_at_ = trip.arrived;
    }

    ++trips_;
    const Duration vagueness = std::max<Duration>(length, 500us);
    inward_.observe(trip.arrived, trip.answered, vagueness);
    outward_.observe(TimePoint(trip.received), trip.asked.time_since_epoch(), vagueness);
    const Duration least = inward_.reading().at(trip.arrived);
    const Duration most =
        outward_.reading().when(trip.arrived.time_since_epoch()).time_since_epoch();
    const double rate = (inward_.reading().rate + 1 / outward_.reading().rate) / 2;
    one_way_ = (most - least) / 2;
    line_ = {least + one_way_, trip.arrived, std::clamp(rate, 1 - widest_drift, 1 + widest_drift)};
}

bool ServerClock::is_known() const noexcept
{
    return trips_ >= trips_to_play;
}

Duration ServerClock::error_bound(TimePoint now) const noexcept
{
    const Duration ahead = now - line_.instant;
    return std::chrono::abs(one_way_) + 3 * (inward_.error(ahead) + outward_.error(ahead)) / 2;
}

Duration ServerClock::interval() const noexcept
{
    if (trips_ < eager_trips)
        return 10ms;
    constexpr Duration calm = 10us;
    const Duration scatter = std::max({inward_.scatter(), outward_.scatter(), calm});
    return std::max<Duration>(Duration(200ms) * calm.count() / scatter.count(), 20ms);
}

// No question comes before it is asked, and no answer before it is given.
bool ServerClock::contradicts(const RoundTrip& trip) const noexcept
{
    return line_.at(trip.asked) > trip.received + queueing ||
           line_.at(trip.arrived) < trip.answered - queueing;
}

void ServerClock::restart(const RoundTrip& trip) noexcept
{
    *this = {};
    inward_.restart(trip.arrived, trip.answered);
    outward_.restart(TimePoint(trip.received), trip.asked.time_since_epoch());
}

} // namespace ssm::snapcast
