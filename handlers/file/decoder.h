// SPDX-License-Identifier: MIT
#pragma once

#include "layout.h"
#include "reader.h"
#include "sound.h"

#include <exception>
#include <functional>

namespace ssm::file {

/// Reads through libsndfile. On a pipe, read() blocks.
class Decoder final : public Reader {
public:
    /// The part of the input that libsndfile takes for the whole file.
    struct Window {
        std::int64_t start = 0;
        std::optional<std::int64_t> size{};
        bool is_recognised = true;
        /// Shown in place of the input's bytes at `patch_offset`.
        std::string patch{};
        std::int64_t patch_offset = 0;
    };

    /// `raw` describes data without a header. Throws unsupported if libsndfile refuses.
    Decoder(Bytes& input, Window window, const SF_INFO& raw = {});
    /// Gives the next bytes of a stream, which are valid until the next call; none at its end.
    using Feed = std::function<std::string_view()>;
    /// Decodes `header` and what `feed` gives after it. It cannot seek.
    Decoder(std::string header, Feed feed);

    /// The frames that a whole stream gives; empty if libsndfile refuses it.
    static std::optional<std::int64_t> count(std::string stream);

    [[nodiscard]] Format format() const override { return format_; }
    [[nodiscard]] std::optional<std::int64_t> frames() const override { return frames_; }
    [[nodiscard]] std::optional<int> pipe() const override { return {}; }
    Result read(std::span<std::byte> out) override;
    std::int64_t seek(std::int64_t frame) override;

    /// How to read its samples without the header; empty unless each frame stands alone.
    [[nodiscard]] std::optional<SF_INFO> as_raw() const;
    /// Decodes the first frame ahead of read(), and says whether there is one.
    bool peek();

private:
    void open();
    void learn_format();
    void skip_to(std::int64_t frame);
    std::int64_t decode(std::span<std::byte> out);
    sf_count_t read_bytes(std::span<std::byte> out) noexcept;
    std::size_t read_window(std::span<std::byte> out);
    std::size_t read_feed(std::span<std::byte> out);
    sf_count_t seek_bytes(sf_count_t offset, int whence) noexcept;
    void rethrow();

    Bytes* input_ = nullptr; ///< Null if it is fed.
    Window window_;
    SF_INFO raw_{};
    Feed feed_;
    std::string fed_; ///< What was fed, from `fed_offset_` on.
    std::int64_t fed_offset_ = 0;
    std::int64_t offset_ = 0;
    std::exception_ptr failure_; ///< An exception must not pass through libsndfile.

    SF_INFO info_{};
    Format format_;
    SampleFormat samples_{};
    std::optional<std::int64_t> frames_;
    std::int64_t position_ = 0;
    std::vector<std::byte> peeked_;
    std::vector<short> wide_;
    Sound sound_;
};

} // namespace ssm::file
