// SPDX-License-Identifier: MIT
#include "run/old_files.h"

#include "base/console.h"
#include "run/destinations.h"

#include <set>

namespace ssmctl {
namespace {

namespace fs = std::filesystem;

/// `take.part.wav` for `take.wav`, with a number if that is taken.
fs::path name_for_part(const fs::path& whole)
{
    std::error_code ignored;
    for (int number = 1;; ++number) {
        fs::path part = whole;
        part.replace_extension(fmt::format(".part{}{}", number == 1 ? "" : std::to_string(number),
                                           whole.extension().string()));
        if (!fs::exists(fs::symlink_status(part, ignored)))
            return part;
    }
}

} // namespace

OldFiles::OldFiles(const Show& show)
{
    std::set<fs::path> held;
    for (const ShowGroup& group : show.groups()) {
        if (group.is_live())
            continue;
        const bool is_repeatable = std::ranges::all_of(group.members, [](const Member& member) {
            return member.stream.links().front().source.protocol.seekable;
        });
        for (const StreamPlan& stream : group.plan.streams) {
            for (const ssm::NamedFile& file : outputs_of(stream)) {
                std::error_code ignored;
                if (file.key.empty() && !is_standard_output(file.path) &&
                    fs::is_regular_file(file.path, ignored) &&
                    held.insert(fs::canonical(file.path, ignored)).second)
                    files_.emplace_back(group, file.path, is_repeatable);
            }
        }
    }
}

void OldFiles::replace(const ShowGroup& group)
{
    for (File& file : files_) {
        if (file.group == &group)
            at_place(file.path, [&] { file.hold.commit(); });
    }
}

void OldFiles::keep(const ShowGroup& group)
{
    for (File& file : files_) {
        if (file.group != &group)
            continue;
        std::string message = file.path.string() + " is left as it was";
        if (!file.is_repeatable && file.hold.has_replacement()) {
            const fs::path part = name_for_part(file.path);
            file.hold.save_as(part);
            message += "; what came so far is in " + part.string();
        }
        print_message(message);
    }
}

} // namespace ssmctl
