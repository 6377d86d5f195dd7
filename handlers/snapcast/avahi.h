// SPDX-License-Identifier: MIT
// Finding and announcing servers, if Avahi runs.
#pragma once

#include "socket.h"

#include <thread>

namespace ssm::snapcast {

/// The addresses of the servers that answer first. Blocks for up to a second. Throws not_found.
std::vector<Address> discover_server();

/// While it lives, the server is announced on the interfaces that have `addresses`, loopback apart.
/// It waits for an Avahi that starts later, or starts again.
class Announcement {
public:
    explicit Announcement(const std::vector<Address>& addresses);

private:
    std::jthread thread_;
};

} // namespace ssm::snapcast
