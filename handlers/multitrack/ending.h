// SPDX-License-Identifier: MIT
#pragma once

#include "io.h"

#include <optional>

namespace ssm::ffmpeg {

/// Watches the bytes that libavformat reads for what it does not report about a file's end.
class Ending {
public:
    explicit Ending(const AVInputFormat& container);

    void see(std::int64_t offset, std::string_view bytes);

    /// Where WavPack's tag begins. libavformat looks for one only at the end of a file.
    [[nodiscard]] std::optional<std::int64_t> tag() const noexcept { return tag_; }
    void forget_tag() noexcept { tag_.reset(); }
    /// Where the last file begins that is joined on to a container with one index.
    [[nodiscard]] std::optional<std::int64_t> joined() const noexcept { return joined_; }
    /// Whether the last bytes were only a part of an Ogg page.
    [[nodiscard]] bool is_in_page() const noexcept;

private:
    bool is_wavpack_;
    bool is_ogg_;
    bool has_one_index_;

    std::int64_t next_ = 0; ///< The offset after the last bytes.
    std::string signature_;
    std::string tail_;
    std::optional<std::int64_t> tag_;
    std::optional<std::int64_t> joined_;
};

} // namespace ssm::ffmpeg
