// SPDX-License-Identifier: MIT
// libavformat does no input or output of its own: it is given these callbacks, and may open
// nothing.
#pragma once

#include "common/ffmpeg_codec.h"

extern "C" {
#include <libavformat/avformat.h>
}

#include <exception>
#include <utility>

namespace ssm::ffmpeg {

inline void free_io(AVIOContext* io) noexcept
{
    av_freep(&io->buffer);
    avio_context_free(&io);
}

using IoPtr = Owned<AVIOContext, free_io>;

template <typename Read, typename Write, typename Seek>
IoPtr make_io(void* owner, Read read, Write write, Seek seek)
{
    constexpr int size = 64 << 10;
    Owned<void, av_freep> buffer(allocated(av_malloc(size)));
    IoPtr io(
        allocated(avio_alloc_context(static_cast<unsigned char*>(buffer.get()), size,
                                     !std::is_null_pointer_v<Write>, owner, read, write, seek)));
    std::ignore = buffer.release();
    return io;
}

inline void confine(AVFormatContext& context, AVIOContext& io)
{
    context.pb = &io;
    context.flags |= AVFMT_FLAG_CUSTOM_IO;
    context.protocol_whitelist = allocated(av_strdup("none"));
    context.io_open = [](AVFormatContext*, AVIOContext**, const char*, int, AVDictionary**) {
        return AVERROR(EPERM);
    };
}

inline bool is_mp4(const AVInputFormat& container) noexcept
{
    return std::string_view(container.name).starts_with("mov,");
}

/// Carries an exception from a callback, past the library, to its caller.
class CallbackFailure {
public:
    template <typename Action>
    int guard(Action action) noexcept
    {
        try {
            return action();
        } catch (...) {
            failure_ = std::current_exception();
            return AVERROR(EIO);
        }
    }

    void rethrow()
    {
        if (failure_)
            std::rethrow_exception(std::exchange(failure_, nullptr));
    }

private:
    std::exception_ptr failure_;
};

} // namespace ssm::ffmpeg
