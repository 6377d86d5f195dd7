// SPDX-License-Identifier: MIT
#pragma once

#include "session.h"

namespace ssm::rtp {

/// Throws what is wrong with the file, without its name.
Session read_sdp_file(const std::string& path);

/// A description that is yet to be saved. A file that says the same already is left alone.
class SdpFile {
public:
    /// Changes nothing. Throws exists or busy if save() would have to replace a file that it must
    /// not.
    SdpFile(std::string path, std::string text, bool overwrite);

    /// The file appears whole or not at all.
    void save() const;

private:
    void refuse_if_being_read() const;
    [[nodiscard]] bool is_saved() const;

    std::string path_;
    std::string text_;
    bool overwrite_;
};

} // namespace ssm::rtp
