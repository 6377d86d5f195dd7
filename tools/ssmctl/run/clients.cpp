// SPDX-License-Identifier: MIT
#include "run/clients.h"

#include "base/console.h"

namespace ssmctl {

std::vector<Client> clients_in(const ssm::Options& parameters)
{
    constexpr std::string_view name_key = "name";
    std::vector<Client> clients;
    for (const auto& [key, name] : parameters.entries()) {
        if (!key.starts_with("client.") || !key.ends_with(".name"))
            continue;
        const std::string prefix = key.substr(0, key.size() - name_key.size());
        clients.push_back({prefix, name, parameters.text(prefix + "address").value_or(""),
                           parameters.number(prefix + "volume", 0, ssm::max_volume).value_or(1),
                           parameters.flag(prefix + "muted").value_or(false)});
    }
    std::ranges::stable_sort(clients, {}, &Client::name);
    return clients;
}

bool change_client_volume(const std::vector<ShowGroup*>& groups, const VolumeChange& change)
{
    bool found = false;
    for (ShowGroup* group : groups) {
        for (Member& member : group->members) {
            if (change.target.empty() || !member.parameters(ssm::Role::target).text("clients"))
                continue;
            ssm::Options values;
            for (const Client& client : clients_in(member.stream.parameters(ssm::Role::target))) {
                if (client.name != change.target && client.address != change.target)
                    continue;
                if (change.fade.count() != 0)
                    wrong_usage("{}: a client's volume cannot fade", change.target);
                if (change.gain)
                    values.set(client.prefix + "volume", fmt::format("{}", *change.gain));
                if (change.muted)
                    values.set(client.prefix + "muted", *change.muted ? "true" : "false");
                found = true;
            }
            member.stream.set_parameters(ssm::Role::target, values);
        }
    }
    return found;
}

} // namespace ssmctl
