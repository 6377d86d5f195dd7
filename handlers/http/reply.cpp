// SPDX-License-Identifier: MIT
#include "reply.h"

#include <ssm/text.h>

extern "C" {
#include <libavutil/opt.h>
}

namespace ssm::http {

int Reply::is_over(void* self) noexcept
{
    const auto& reply = *static_cast<const Reply*>(self);
    return reply.interrupt_.raised() || Clock::now() >= reply.deadline_ ? 1 : 0;
}

int Reply::open(std::int64_t offset, Clock::time_point deadline)
{
    close();
    deadline_ = deadline;
    AVDictionary* settings = nullptr;
    av_dict_set_int(&settings, "offset", offset, 0);
    av_dict_set(&settings, "user_agent", "ssm", 0);
    if (!server_.ca_file.empty())
        av_dict_set(&settings, "ca_file", server_.ca_file.c_str(), 0);
    // FFmpeg takes any certificate unless it is told not to.
    int result =
        std::min(av_dict_set(&settings, "tls_verify", "1", 0),
                 av_dict_set(&settings, "protocol_whitelist", "http,https,httpproxy,tcp,tls", 0));
    const AVIOInterruptCB callback{is_over, this};
    AVIOContext* io = nullptr;
    if (result >= 0)
        result = avio_open2(&io, server_.url.c_str(), AVIO_FLAG_READ, &callback, &settings);
    av_dict_free(&settings);
    io_.reset(io);
    return result < 0 && is_over(this) != 0 ? AVERROR_EXIT : result;
}

int Reply::read(std::span<std::byte> out, Clock::time_point deadline)
{
    deadline_ = deadline;
    const int result =
        avio_read_partial(io_.get(), ffmpeg::as_octets(out.data()),
                          static_cast<int>(std::min<std::size_t>(out.size(), INT_MAX)));
    if (result > 0)
        return result;
    return is_over(this) != 0 ? AVERROR_EXIT : result == 0 ? AVERROR_EOF : result;
}

std::optional<std::int64_t> Reply::size() const noexcept
{
    const std::int64_t size = avio_size(io_.get());
    return size >= 0 ? std::optional(size) : std::nullopt;
}

std::string Reply::content_type() const
{
    const std::string type = lower_case(property("mime_type"));
    return type.substr(0, type.find_first_of("; "));
}

std::string Reply::property(const char* name) const
{
    std::uint8_t* value = nullptr;
    av_opt_get(io_.get(), name, AV_OPT_SEARCH_CHILDREN, &value);
    const ffmpeg::Owned<void, av_freep> owner(value);
    return value != nullptr ? reinterpret_cast<const char*>(value) : "";
}

} // namespace ssm::http
