// SPDX-License-Identifier: MIT
// Finding the files that people name, and keeping them from harm. The manager does all of this for
// the paths in endpoints; these are for handlers and programs that name other files.
// The functions may be called from any thread, and an object from one at a time.
#pragma once

#include <ssm/endpoint.h>
#include <ssm/export.h>

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace ssm {

/// Reads paths as other programs and systems write them. One that exists as written always wins.
/// It remembers the folders that it has listed, so use one for all the names in a list.
class SSM_API PathResolver {
public:
    struct Match {
        std::filesystem::path path;
        /// What iconv calls the name's code page, if that is neither Unicode nor Windows-1252.
        std::string code_page{};
    };

    /// Relative names start from `folder`, or else from the working directory.
    explicit PathResolver(std::filesystem::path folder = {});
    ~PathResolver();
    PathResolver(const PathResolver&) = delete;
    PathResolver& operator=(const PathResolver&) = delete;

    /// The existing file that `name` means. It may be a `file:` URL, be percent-encoded, begin
    /// with `~/` or a drive, have backslashes, and differ in letter case, Unicode form or code
    /// page. Throws invalid_argument if it could mean two files.
    [[nodiscard]] std::optional<Match> find(std::string_view name);
    /// The same, or else the path that a message about the missing file should name.
    [[nodiscard]] std::filesystem::path input(std::string_view name);
    /// Where to write `name`. Only its folder is searched for, so that it never comes to mean a
    /// file with a similar name. Throws as find().
    [[nodiscard]] std::filesystem::path output(std::string_view name);

private:
    struct Impl;
    std::unique_ptr<Impl> impl_;
};

/// A file that an endpoint names.
struct NamedFile {
    std::string handler;
    std::string key;            ///< Empty if it is the endpoint's address.
    std::filesystem::path path; ///< `-` is standard input or output.
};

/// The files that `endpoint` itself names, resolved as the manager would, going by the FileTypes of
/// the plugins in $SSM_PLUGIN_PATH and beside the library. Loads none. Throws as
/// PathResolver::find().
SSM_API std::vector<NamedFile> files_of(const Endpoint& endpoint, Role role);

/// Makes is_being_read() true of a regular file. From a handler's constructor, that lasts until the
/// handler is closed or, if another handler opened it, until that one is. From anywhere else it
/// lasts as long as the process.
SSM_API void protect_input(const std::filesystem::path& file);

/// Whether `file`, under any of its names, is a regular file that is protected, or that the process
/// has open for reading. Nothing may write to such a file.
[[nodiscard]] SSM_API bool is_being_read(const std::filesystem::path& file);

/// A new file that is to take the place of an old one, in one step. Without commit() it is removed.
class SSM_API Replacement {
public:
    /// Follows links to `old`, and copies its owner and mode where it can. Throws what the file
    /// system refuses.
    explicit Replacement(const std::filesystem::path& old);

    /// Open for writing, for as long as this object lives.
    [[nodiscard]] int fd() const noexcept;
    /// Replaces the old file, or leaves that to a ReplacementHold on it. Writing may go on.
    void commit();

    struct Impl;

private:
    std::shared_ptr<Impl> impl_;
};

/// A target replaces an old file as soon as it has data, which is right for a recording. A hold,
/// made before the stream starts, keeps the old file until the program knows that the new one is
/// whole. Without commit() or save_as(), the new one is removed.
class SSM_API ReplacementHold {
public:
    /// `old` need not exist. Throws busy if it has a hold already.
    explicit ReplacementHold(const std::filesystem::path& old);
    ~ReplacementHold();
    ReplacementHold(const ReplacementHold&) = delete;
    ReplacementHold& operator=(const ReplacementHold&) = delete;

    /// Whether a new file is waiting. The next two do nothing without one.
    [[nodiscard]] bool has_replacement() const;
    /// Throws what the file system refuses.
    void commit();
    /// Keeps both files. Throws exists if `name` is taken.
    void save_as(const std::filesystem::path& name);

private:
    std::filesystem::path old_;
};

} // namespace ssm
