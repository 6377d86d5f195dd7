// SPDX-License-Identifier: MIT
#include "old_files.h"

#include "destinations.h"
#include "output.h"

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
    for (const Act& act : show.acts()) {
        if (act.is_live())
            continue;
        const bool is_repeatable = std::ranges::all_of(act.members, [](const Member& member) {
            return member.stream.links().front().source.protocol.seekable;
        });
        for (const StreamPlan& stream : act.plan.streams) {
            for (const ssm::NamedFile& file : outputs_of(stream)) {
                std::error_code ignored;
                if (file.key.empty() && !is_standard_output(file.path) &&
                    fs::is_regular_file(file.path, ignored) &&
                    held.insert(fs::canonical(file.path, ignored)).second)
                    files_.emplace_back(act, file.path, is_repeatable);
            }
        }
    }
}

void OldFiles::replace(const Act& act)
{
    for (File& file : files_) {
        if (file.act == &act)
            at_place(file.path, [&] { file.hold.commit(); });
    }
}

void OldFiles::keep(const Act& act)
{
    for (File& file : files_) {
        if (file.act != &act)
            continue;
        std::string news = file.path.string() + " is left as it was";
        if (!file.is_repeatable && file.hold.has_replacement()) {
            const fs::path part = name_for_part(file.path);
            file.hold.save_as(part);
            news += "; what came so far is in " + part.string();
        }
        say(news);
    }
}

} // namespace ssmctl
