// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/descriptor.h>

#include <string>
#include <vector>

namespace ssmctl {

using ssm::UniqueFd;

/// This user's running instances: a private folder with a socket for each, under its name.
class Instances {
public:
    /// Makes the folder if need be. Throws permission if it is another's, or open to others.
    Instances();

    /// A listening socket that does not block. Throws busy if a running instance has the name.
    [[nodiscard]] UniqueFd claim(const std::string& name) const;
    void give_up(const std::string& name) const noexcept;

    /// A socket that does not block, or none if nothing runs under that name.
    [[nodiscard]] UniqueFd connect(const std::string& name) const;
    /// Sorted. Clears away the sockets of instances that were killed.
    [[nodiscard]] std::vector<std::string> names() const;

private:
    [[nodiscard]] UniqueFd lock() const;
    [[nodiscard]] bool remove_if_dead(const std::string& name) const;

    std::string path_;
    UniqueFd folder_;
};

/// Whether the other end of a Unix socket belongs to this user.
bool is_same_user(const UniqueFd& socket);

} // namespace ssmctl
