// SPDX-License-Identifier: MIT
#include "avahi.h"

#include "owned.h"

#include <avahi-client/lookup.h>
#include <avahi-client/publish.h>
#include <avahi-common/alternative.h>
#include <avahi-common/error.h>
#include <avahi-common/malloc.h>
#include <avahi-common/simple-watch.h>
#include <fmt/core.h>

#include <ifaddrs.h>
#include <net/if.h>

#include <cstring>
#include <set>
#include <tuple>

namespace ssm::snapcast {
namespace {

using namespace std::chrono_literals;

constexpr const char* service_type = "_snapcast._tcp";

/// A connection to the daemon. What is made with its client is freed with that.
class Avahi {
public:
    Avahi() : poll_(avahi_simple_poll_new())
    {
        if (poll_) {
            client_.reset(avahi_client_new(avahi_simple_poll_get(poll_.get()), AvahiClientFlags{},
                                           nullptr, nullptr, nullptr));
        }
    }

    [[nodiscard]] AvahiClient* client() const noexcept { return client_.get(); }
    [[nodiscard]] AvahiClientState state() const noexcept
    {
        return client_ ? avahi_client_get_state(client()) : AVAHI_CLIENT_FAILURE;
    }
    /// Runs the callbacks for what comes next, waiting up to `patience`. False if Avahi is gone.
    bool turn(std::chrono::milliseconds patience) noexcept
    {
        return state() != AVAHI_CLIENT_FAILURE &&
               (avahi_simple_poll_iterate(poll_.get(), static_cast<int>(patience.count())) == 0 ||
                errno == EINTR);
    }

private:
    Owned<AvahiSimplePoll, avahi_simple_poll_free> poll_;
    Owned<AvahiClient, avahi_client_free> client_;
};

void on_resolved(AvahiServiceResolver* /*resolver*/, AvahiIfIndex interface,
                 AvahiProtocol /*protocol*/, AvahiResolverEvent event, const char* /*name*/,
                 const char* /*type*/, const char* /*domain*/, const char* /*host*/,
                 const AvahiAddress* address, std::uint16_t port, AvahiStringList* /*text*/,
                 AvahiLookupResultFlags /*flags*/, void* found)
{
    char digits[AVAHI_ADDRESS_STR_MAX]{};
    if (event != AVAHI_RESOLVER_FOUND ||
        avahi_address_snprint(digits, sizeof digits, address) == nullptr)
        return;
    const bool is_link_local = std::string_view(digits).starts_with("fe80:");
    const std::string host = is_link_local ? fmt::format("{}%{}", digits, interface) : digits;
    for (const Address& each : Address::numeric({host, port}))
        static_cast<std::vector<Address>*>(found)->push_back(each);
}

void on_browsed(AvahiServiceBrowser* browser, AvahiIfIndex interface, AvahiProtocol protocol,
                AvahiBrowserEvent event, const char* name, const char* type, const char* domain,
                AvahiLookupResultFlags /*flags*/, void* found)
{
    if (event == AVAHI_BROWSER_NEW) {
        avahi_service_resolver_new(avahi_service_browser_get_client(browser), interface, protocol,
                                   name, type, domain, protocol, AVAHI_LOOKUP_NO_TXT, on_resolved,
                                   found);
    }
}

/// Where a service is announced, and its port.
using Place = std::tuple<AvahiIfIndex, AvahiProtocol, std::uint16_t>;

std::set<Place> places_of(const std::vector<Address>& addresses)
{
    ifaddrs* list = nullptr;
    if (getifaddrs(&list) < 0)
        return {};
    const Owned<ifaddrs, freeifaddrs> owner(list);
    std::set<Place> places;
    for (const Address& address : addresses) {
        const auto [host, port] = address.location();
        const int family = address.storage.ss_family;
        const AvahiProtocol protocol = avahi_af_to_proto(family);
        if (host == "0.0.0.0" || host == "::")
            places.insert({AVAHI_IF_UNSPEC, protocol, port});
        for (const ifaddrs* entry = list; entry != nullptr; entry = entry->ifa_next) {
            if (entry->ifa_addr == nullptr || entry->ifa_addr->sa_family != family ||
                (entry->ifa_flags & IFF_LOOPBACK) != 0)
                continue;
            Address own{.size = address.size};
            std::memcpy(&own.storage, entry->ifa_addr, own.size);
            if (own.location().host == host)
                places.insert({static_cast<int>(if_nametoindex(entry->ifa_name)), protocol, port});
        }
    }
    return places;
}

/// Returns once it is stopped or Avahi is gone.
void announce(const std::set<Place>& places, const std::stop_token& stop)
{
    Avahi avahi;
    AvahiEntryGroup* group = nullptr;
    std::string name = "ssm";
    bool is_entered = false;
    bool collides = false;
    const auto on_change = [](AvahiEntryGroup*, AvahiEntryGroupState state, void* flag) {
        *static_cast<bool*>(flag) |= state == AVAHI_ENTRY_GROUP_COLLISION;
    };
    while (!stop.stop_requested() && avahi.turn(100ms)) {
        // The entries have to be made again whenever the host takes another name.
        const bool runs = avahi.state() == AVAHI_CLIENT_S_RUNNING;
        if (is_entered && (!runs || collides)) {
            avahi_entry_group_reset(group);
            is_entered = false;
        }
        if (std::exchange(collides, false))
            name = Owned<char, avahi_free>(avahi_alternative_service_name(name.c_str())).get();
        if (is_entered || !runs)
            continue;
        if (group == nullptr)
            group = avahi_entry_group_new(avahi.client(), on_change, &collides);
        if (group == nullptr)
            return;
        for (const auto& [interface, protocol, port] : places) {
            collides |= avahi_entry_group_add_service(
                            group, interface, protocol, AvahiPublishFlags{}, name.c_str(),
                            service_type, nullptr, nullptr, port, nullptr) == AVAHI_ERR_COLLISION;
        }
        if (!collides)
            avahi_entry_group_commit(group);
        is_entered = true;
    }
}

} // namespace

std::vector<Address> discover_server()
{
    std::vector<Address> found;
    Avahi avahi;
    if (avahi.client() == nullptr ||
        avahi_service_browser_new(avahi.client(), AVAHI_IF_UNSPEC, AVAHI_PROTO_UNSPEC, service_type,
                                  nullptr, AvahiLookupFlags{}, on_browsed, &found) == nullptr)
        throw Error(ErrorCode::not_found, "Avahi does not run; start it, or say snapcast:HOST");
    // A server may be announced at addresses on which it does not listen, so all are collected.
    auto deadline = std::chrono::steady_clock::now() + 1s;
    for (auto now = deadline - 1s; now < deadline && avahi.turn(50ms);) {
        now = std::chrono::steady_clock::now();
        if (!found.empty())
            deadline = std::min(deadline, now + 100ms);
    }
    if (found.empty())
        throw Error(ErrorCode::not_found, "Avahi knows of none");
    return found;
}

Announcement::Announcement(const std::vector<Address>& addresses)
{
    std::set<Place> places = places_of(addresses);
    if (places.empty())
        return;
    thread_ = std::jthread([places = std::move(places)](const std::stop_token& stop) {
        Interrupt stopped;
        const std::stop_callback on_stop(stop, [&] { stopped.raise(); });
        while (!stop.stop_requested()) {
            announce(places, stop);
            stopped.wait(-1, Readiness::readable, 2s);
        }
    });
}

} // namespace ssm::snapcast
