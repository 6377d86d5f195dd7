// SPDX-License-Identifier: MIT
#include "decoding_thread.h"

#include <sys/socket.h>
#include <unistd.h>

namespace ssm::file {
namespace {

/// The most that waits in the decoder while the pipe is silent.
constexpr std::size_t frames_per_step = 256;

UniqueFd connect_to(UniqueFd& other)
{
    int ends[2];
    checked(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends), "cannot make a socket");
    other = UniqueFd(ends[1]);
    return UniqueFd(ends[0]);
}

} // namespace

DecodingThread::DecodingThread(Bytes& input, std::unique_ptr<Reader> decoder)
    : input_(input), decoder_(std::move(decoder)), frames_(decoder_->frames()),
      receiver_(std::make_shared<Input>(connect_to(sender_))),
      pcm_(receiver_, decoder_->format(), 0, {}), thread_([this] { run(); })
{
}

DecodingThread::~DecodingThread()
{
    if (!thread_.joinable())
        return;
    input_.cancel();
    shutdown(receiver_.fd(), SHUT_RDWR);
    thread_.join();
}

std::optional<std::int64_t> DecodingThread::end() const
{
    return thread_.joinable() || !decoder_->end() ? Reader::end() : decoder_->end();
}

void DecodingThread::run() noexcept
{
    try {
        std::vector<std::byte> block(frames_per_step * frame_size(decoder_->format()));
        for (Result got{0, FillResult::more}; got.next != FillResult::end;) {
            got = decoder_->read(block);
            for (std::size_t sent = 0; sent < got.size;)
                sent += checked(TEMP_FAILURE_RETRY(send(sender_.get(), &block[sent],
                                                        got.size - sent, MSG_NOSIGNAL)),
                                "cannot pass on samples");
        }
    } catch (...) {
        failure_ = std::current_exception();
    }
    shutdown(sender_.get(), SHUT_WR);
}

Reader::Result DecodingThread::read(std::span<std::byte> out)
{
    const Result result = pcm_.read(out);
    if (result.next != FillResult::end)
        return result;
    if (result.size > 0)
        return {result.size, FillResult::more};
    if (thread_.joinable())
        thread_.join();
    if (failure_)
        std::rethrow_exception(failure_);
    note_damage(decoder_->damage());
    return result;
}

std::int64_t DecodingThread::seek(std::int64_t /*frame*/)
{
    throw Error(ErrorCode::unsupported, "a pipe cannot seek");
}

} // namespace ssm::file
