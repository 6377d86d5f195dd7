// SPDX-License-Identifier: MIT
#include "image.h"

#include "common/regular_file.h"
#include "image_file.h"
#include "layout.h"
#include "search.h"

#include <ssm/text.h>

#include <fmt/format.h>

namespace ssm::cdda {
namespace {

constexpr std::int64_t max_sheet_size = 1 << 20;

// A sheet does not say which code page it is in, but only the right one names files that exist.
Sheet read_sheet(const std::filesystem::path& path)
{
    const RegularFile file(path);
    if (upper_case(path.extension().native()) == ".BIN")
        throw Error(ErrorCode::invalid_argument, "it is an image; name its CUE sheet");
    if (file.size() > max_sheet_size)
        throw Error(ErrorCode::invalid_argument, "it is not a CUE sheet: it is over 1 MiB");
    const std::string bytes = file.head(file.size());
    Sheet sheet = parse_sheet(decode_text(bytes));
    const std::string code_page = survey_files(path, sheet);
    if (code_page.empty() || recode(bytes, "UTF-8"))
        return sheet;
    const auto recoded = recode(bytes, code_page.c_str());
    return recoded && bytes.find('\0') == bytes.npos ? parse_sheet(decode_text(*recoded)) : sheet;
}

/// Adds to `warnings` if it has to take another file than the one named.
ImageFile open_listed(const std::filesystem::path& sheet_path, const SheetFile& file, bool only,
                      const std::shared_ptr<SharedReader>& reader,
                      std::vector<std::string>& warnings)
{
    auto path = find_named(sheet_path, file.name);
    if (!path) {
        path = find_substitute(sheet_path, file.name, only);
        if (!path)
            throw Error(ErrorCode::not_found,
                        fmt::format("line {}: {} is missing; put it beside the sheet", file.line,
                                    cited(file.name)));
        warnings.push_back(fmt::format("{} is missing; using {}", cited(file.name),
                                       cited(path->filename().native())));
    }
    try {
        return open_image_file(*path, file.kind, reader);
    } catch (const Error& error) {
        std::string_view cause = error.what();
        if (const std::string label = path->native() + ": "; cause.starts_with(label))
            cause.remove_prefix(label.size());
        throw Error(error.code(), fmt::format("line {}: {}: {}", file.line,
                                              cited(path->filename().native()), cause));
    }
}

} // namespace

Disc open_image(const std::filesystem::path& sheet_path, Context& context)
{
    const Sheet sheet = read_sheet(sheet_path);
    std::vector<std::string> warnings;
    if (!sheet.warning.empty())
        warnings.push_back(sheet.warning);
    const bool whole_sectors =
        std::all_of(sheet.tracks.begin(), sheet.tracks.end(),
                    [](const SheetTrack& track) { return track.sector_size == bytes_per_sector; });

    const auto reader = std::make_shared<SharedReader>(context);
    Disc disc;
    std::vector<std::int64_t> lengths;
    for (const SheetFile& file : sheet.files) {
        // A file that is all data is not needed.
        ImageFile image;
        if (file.has_audio) {
            image = open_listed(sheet_path, file, sheet.files.size() == 1, reader, warnings);
            if (disc.format.rate != 0 && image.format != disc.format) {
                throw Error(ErrorCode::unsupported,
                            fmt::format("line {}: {} is {}, but the files before it are {}",
                                        file.line, cited(file.name), to_string(image.format),
                                        to_string(disc.format)));
            }
            if (disc.format.rate == 0)
                disc.format = image.format;
            // The disc has the tags that all its files share.
            std::erase_if(disc.format.tags, [&](const auto& tag) {
                const auto other = image.format.tags.find(tag.first);
                return other == image.format.tags.end() || *other != tag;
            });
        }
        if (image.ends_inside_sector && whole_sectors)
            warnings.push_back(cited(file.name) + " ends inside a sector; it may be cut short");
        lengths.push_back(image.frames);
        disc.media.push_back(std::move(image.medium));
    }
    if (!sheet.title.empty())
        disc.format.tags["album"] = sheet.title;
    if (!sheet.performer.empty())
        disc.format.tags["artist"] = disc.format.tags["album_artist"] = sheet.performer;
    disc.format.tags.erase("time_reference");
    disc.contents = lay_out(sheet, lengths, disc.format.rate);
    for (std::string& warning : warnings)
        context.warn(std::move(warning));
    return disc;
}

} // namespace ssm::cdda
