// SPDX-License-Identifier: MIT
#include "run/old_files.h"

#include "base/console.h"
#include "run/destinations.h"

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
    for (const ShowGroup& group : show.groups()) {
        for (const StreamPlan& stream : group.plan.streams)
            hold(group, outputs_of(stream));
    }
}

void OldFiles::hold(const ShowGroup& group, const std::vector<ssm::NamedFile>& outputs)
{
    if (group.is_live())
        return;
    const bool is_repeatable = std::ranges::all_of(group.members, [](const Member& member) {
        return member.stream.links().front().source.protocol.seekable;
    });
    for (const ssm::NamedFile& file : outputs) {
        const auto is_same = [&](const File& held) {
            return place_of(held.path) == place_of(file.path);
        };
        std::error_code ignored;
        if (file.key.empty() && !is_standard_output(file.path) &&
            fs::is_regular_file(file.path, ignored) && std::ranges::none_of(files_, is_same))
            files_.emplace_back(group, file.path, is_repeatable);
    }
}

void OldFiles::release(const fs::path& path, bool is_whole)
{
    const auto file = std::ranges::find(files_, path, &File::path);
    if (file == files_.end())
        return;
    // Taken out first, so that it goes even if it cannot be committed.
    std::list<File> released;
    released.splice(released.end(), files_, file);
    if (is_whole)
        at_place(path, [&] { file->hold.commit(); });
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
