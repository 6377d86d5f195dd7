// SPDX-License-Identifier: MIT
#pragma once

#include "run/show.h"

#include <ssm/files.h>

#include <list>

namespace ssmctl {

/// Keeps each file that --force would overwrite until its replacement is whole. A recording has to
/// survive a crash, so its file is not among them.
class OldFiles {
public:
    /// Before the show starts.
    explicit OldFiles(const Show& show);

    /// The same for the outputs of a target that is about to be added.
    void hold(const ShowGroup& group, const std::vector<ssm::NamedFile>& outputs);
    /// For a target that has gone. Throws as replace().
    void release(const std::filesystem::path& path, bool is_whole);

    /// Replaces the old files of `group`. Throws what the file system refuses.
    void replace(const ShowGroup& group);
    /// For one that was cut short: keeps the old files, and says so. What came through a pipe
    /// cannot be had again, and is saved beside them.
    void keep(const ShowGroup& group);

private:
    struct File {
        File(const ShowGroup& owner, const std::filesystem::path& name, bool repeatable)
            : group(&owner), path(name), is_repeatable(repeatable), hold(name)
        {
        }

        const ShowGroup* group;
        std::filesystem::path path;
        bool is_repeatable;
        ssm::ReplacementHold hold;
    };

    std::list<File> files_;
};

} // namespace ssmctl
