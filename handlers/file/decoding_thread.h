// SPDX-License-Identifier: MIT
#pragma once

#include "pcm_reader.h"

#include <exception>
#include <memory>
#include <thread>

namespace ssm::file {

/// Makes a decoder that blocks on a pipe into a reader that does not. A codec cannot be left in
/// the middle of a read and resumed, so it gets a thread, and sends its PCM through a socket.
class DecodingThread final : public Reader {
public:
    /// `decoder` reads from `input`.
    DecodingThread(Bytes& input, std::unique_ptr<Reader> decoder);
    ~DecodingThread() override;

    [[nodiscard]] Format format() const override { return pcm_.format(); }
    [[nodiscard]] std::optional<std::int64_t> frames() const override { return frames_; }
    [[nodiscard]] std::optional<std::int64_t> end() const override;
    [[nodiscard]] std::optional<int> pipe() const override { return pcm_.pipe(); }
    Result read(std::span<std::byte> out) override;
    std::int64_t seek(std::int64_t frame) override;

private:
    void run() noexcept;

    Bytes& input_;
    std::unique_ptr<Reader> decoder_;
    std::optional<std::int64_t> frames_;
    UniqueFd sender_;
    Bytes receiver_;
    PcmReader pcm_;
    std::exception_ptr failure_; ///< The thread's, like `decoder_`, until it is joined.
    std::thread thread_;
};

} // namespace ssm::file
