// SPDX-License-Identifier: MIT
#include "sdp_file.h"

#include "sdp.h"

#include <ssm/files.h>
#include <ssm/text.h>

#include <fmt/core.h>

#include <cstdio>
#include <fstream>
#include <random>

#include <fcntl.h>

namespace ssm::rtp {

Session read_sdp_file(const std::string& path)
{
    return parse_sdp(read_text_file(path, max_sdp_size));
}

SdpFile::SdpFile(std::string path, std::string text, bool overwrite)
    : path_(std::move(path)), text_(std::move(text)), overwrite_(overwrite)
{
    std::error_code ignored;
    const auto status = std::filesystem::status(path_, ignored);
    if (path_.empty() || path_ == "-" || (exists(status) && !is_regular_file(status)))
        throw Error(ErrorCode::invalid_argument, fmt::format("sdp={}: expected a file", path_));
    refuse_if_being_read();
    if (exists(status) && !overwrite_ && !is_saved()) {
        throw Error(
            ErrorCode::exists,
            fmt::format("sdp={}: it exists; remove it or allow overwriting (--force)", path_));
    }
}

void SdpFile::refuse_if_being_read() const
{
    // A sender and a receiver in one process may share a description that needs no change.
    if (is_being_read(path_) && !is_saved()) {
        throw Error(ErrorCode::busy,
                    fmt::format("sdp={}: it is a file being read; write to another name", path_));
    }
}

bool SdpFile::is_saved() const
{
    std::string present(text_.size() + 1, '\0');
    std::ifstream file(path_, std::ios::binary);
    file.read(present.data(), std::ssize(present));
    present.resize(file.gcount());
    return present == text_;
}

void SdpFile::save() const
{
    if (is_saved())
        return;
    refuse_if_being_read();
    std::error_code ignored;
    const auto linked = std::filesystem::canonical(path_, ignored);
    const std::string place = linked.empty() ? path_ : linked.string();
    const std::string draft = fmt::format("{}.{:08x}", place, std::random_device()());
    const auto failure = [&](int cause) { return Error::from_errno(cause, "sdp=" + path_); };

    std::FILE* const file = std::fopen(draft.c_str(), "wxe");
    if (file == nullptr)
        throw failure(errno);
    const bool written = std::fputs(text_.c_str(), file) >= 0;
    const auto move = [&](unsigned flags) {
        return renameat2(AT_FDCWD, draft.c_str(), AT_FDCWD, place.c_str(), flags) == 0;
    };
    // NFS cannot rename without replacing, but it can link.
    const bool saved = std::fclose(file) == 0 && written &&
                       (move(overwrite_ ? 0 : RENAME_NOREPLACE) ||
                        (errno == EINVAL && link(draft.c_str(), place.c_str()) == 0));
    const int cause = errno;
    unlink(draft.c_str());
    if (!saved)
        throw failure(cause);
}

} // namespace ssm::rtp
