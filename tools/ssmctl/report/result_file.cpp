// SPDX-License-Identifier: MIT
#include "report/result_file.h"

#include "run/destinations.h"

#include <ssm/descriptor.h>

#include <fcntl.h>
#include <unistd.h>

namespace ssmctl {
namespace {

namespace fs = std::filesystem;
using ssm::checked;

void write_all(int fd, std::string_view text, std::string_view name)
{
    while (!text.empty()) {
        const ssize_t count = TEMP_FAILURE_RETRY(::write(fd, text.data(), text.size()));
        // Whoever shares standard output may have made it non-blocking.
        if (count < 0 && errno == EAGAIN)
            ssm::is_ready(fd, ssm::Readiness::writable, std::nullopt);
        else
            text.remove_prefix(checked(count, name));
    }
    // Some file systems report errors only when a descriptor is closed.
    checked(close(checked(fcntl(fd, F_DUPFD_CLOEXEC, 0), name)), name);
}

} // namespace

ResultFile::ResultFile(std::string path, bool overwrite)
    : path_(std::move(path)), overwrite_(overwrite)
{
    if (is_standard_output(path_))
        return;
    std::error_code ignored;
    const fs::file_status status = fs::status(path_, ignored);
    if (fs::is_directory(status))
        throw ssm::Error::from_errno(EISDIR, path_);
    const bool dangles = !fs::exists(status) && fs::is_symlink(path_, ignored);
    if ((fs::is_regular_file(status) || dangles) && !overwrite)
        throw ssm::Error(ssm::ErrorCode::exists, path_ + ": it exists; --force overwrites it");
    // A device or a pipe is written to, not replaced.
    overwrite_ = overwrite || fs::exists(status);
    if (fs::exists(status))
        checked(access(path_.c_str(), W_OK), path_);
    if (!fs::exists(status) || fs::is_regular_file(status)) {
        const fs::path whole = fs::weakly_canonical(fs::absolute(path_), ignored);
        checked(access(whole.parent_path().c_str(), W_OK), path_);
    }
}

void ResultFile::write(std::string_view text) const
{
    if (is_standard_output(path_)) {
        write_all(STDOUT_FILENO, text, "standard output");
        return;
    }
    std::error_code ignored;
    if (overwrite_ && fs::is_regular_file(path_, ignored)) {
        at_place(path_, [&] {
            ssm::Replacement replacement(path_);
            write_all(replacement.fd(), text, "cannot write");
            replacement.commit();
        });
        return;
    }
    const int flags = O_WRONLY | O_CREAT | O_CLOEXEC | O_NOCTTY | (overwrite_ ? 0 : O_EXCL);
    const ssm::UniqueFd file(checked(open(path_.c_str(), flags, 0666), path_));
    try {
        write_all(file.get(), text, path_);
    } catch (const ssm::Error&) {
        if (fs::is_regular_file(path_, ignored))
            fs::remove(path_, ignored);
        throw;
    }
}

std::optional<ResultFile> planned_file(const std::string& path, bool overwrite)
{
    return path.empty() ? std::nullopt : std::optional(ResultFile(path, overwrite));
}

} // namespace ssmctl
