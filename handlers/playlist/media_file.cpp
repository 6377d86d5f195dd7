// SPDX-License-Identifier: MIT
#include "media_file.h"

namespace ssm::playlist {

Endpoint endpoint_of(const Entry& entry)
{
    if (!entry.is_url)
        return {std::filesystem::path(entry.path), entry.keys};
    Endpoint url(entry.path, entry.keys);
    url.options.set("seekable", "true");
    return url;
}

// The working directory may change before it is played.
MediaFile::MediaFile(const Entry& entry)
    : path_(entry.is_url ? "" : std::filesystem::absolute(entry.path)),
      endpoint_(entry.is_url ? endpoint_of(entry) : Endpoint(path_, entry.keys)), stamp_(stamp())
{
}

MediaFile::Stamp MediaFile::stamp() const
{
    std::error_code gone;
    return {std::filesystem::file_size(path_, gone), std::filesystem::last_write_time(path_, gone)};
}

const Endpoint& MediaFile::unchanged() const
{
    if (stamp() != stamp_)
        throw Error(ErrorCode::io, path_.string() + ": it has changed since the list was opened");
    return endpoint_;
}

} // namespace ssm::playlist
