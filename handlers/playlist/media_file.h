// SPDX-License-Identifier: MIT
#pragma once

#include "script.h"

namespace ssm::playlist {

/// Where a stream would read `entry` from. Nothing but a URL is taken for a handler's address.
Endpoint endpoint_of(const Entry& entry);

/// The file of an entry, as it was when it was measured.
class MediaFile {
public:
    explicit MediaFile(const Entry& entry);

    /// Its endpoint. Throws io if the file has changed or gone.
    [[nodiscard]] const Endpoint& unchanged() const;

private:
    using Stamp = std::pair<std::uintmax_t, std::filesystem::file_time_type>;
    [[nodiscard]] Stamp stamp() const;

    std::filesystem::path path_; ///< Empty for a URL.
    Endpoint endpoint_;
    Stamp stamp_;
};

} // namespace ssm::playlist
