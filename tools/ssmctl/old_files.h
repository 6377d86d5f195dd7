// SPDX-License-Identifier: MIT
#pragma once

#include "show.h"

#include <ssm/files.h>

#include <list>

namespace ssmctl {

/// Keeps each file that --force would overwrite until its replacement is whole. A recording has to
/// survive a crash, so its file is not among them.
class OldFiles {
public:
    /// Before the show starts.
    explicit OldFiles(const Show& show);

    /// Lets those of `act` go. Throws what the file system refuses.
    void replace(const Act& act);
    /// For one that was cut short: keeps the old files, and says so. What came through a pipe
    /// cannot be had again, and is saved beside them.
    void keep(const Act& act);

private:
    struct File {
        File(const Act& owner, const std::filesystem::path& name, bool repeatable)
            : act(&owner), path(name), is_repeatable(repeatable), hold(name)
        {
        }

        const Act* act;
        std::filesystem::path path;
        bool is_repeatable;
        ssm::ReplacementHold hold;
    };

    std::list<File> files_;
};

} // namespace ssmctl
