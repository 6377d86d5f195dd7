// SPDX-License-Identifier: MIT
// The clients of a target that is a server. It tells of them in its parameters: `clients` counts
// them, and each has `client.N.name`, `.address`, `.volume` and `.muted`.
#pragma once

#include "run/show.h"

namespace ssmctl {

struct Client {
    /// What its keys begin with.
    std::string prefix;
    std::string name;
    std::string address;
    double gain = 1;
    bool muted = false;
};

/// Sorted by name.
std::vector<Client> clients_in(const ssm::Options& parameters);

/// Changes all the clients whose name or address is `change.target`. False if there is none.
bool change_client_volume(const std::vector<ShowGroup*>& groups, const VolumeChange& change);

} // namespace ssmctl
