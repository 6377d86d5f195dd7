// SPDX-License-Identifier: MIT
#include "download.h"

namespace ssm::http {
namespace {

using namespace std::chrono_literals;

/// Less than this within the timeout is a stall, so that a trickle cannot hold a stream for ever.
constexpr std::int64_t least_progress = 1 << 10;
constexpr std::int64_t usual_head = 1 << 20;
/// The most that is kept in memory, and that may come with no packet in it.
constexpr std::int64_t largest_head = 32 << 20;
/// Reading this far ahead is quicker than a new request.
constexpr std::int64_t short_skip = 256 << 10;
constexpr std::size_t block_size = 16 << 10;

/// Whether a decoder can go on if such streams are cut and joined anywhere.
bool can_be_spliced(const std::string& type)
{
    return type == "audio/mpeg" || type.starts_with("audio/aac") || type == "video/mp2t";
}

} // namespace

Download::Download(Settings settings, Context& context)
    : settings_(std::move(settings)), context_(context), reply_(settings_.server, interrupt_)
{
    if (const int result = reply_.open(0, Clock::now() + settings_.timeout); result < 0)
        throw failure(result);
    size_ = reply_.size();
    takes_ranges_ = size_ && reply_.takes_ranges();
    can_seek_ = takes_ranges_ || (settings_.must_seek && size_ && *size_ <= largest_head);
    is_live_ = !size_ && reply_.is_radio();
    may_be_live_ = !size_ && can_be_spliced(reply_.content_type());
    if (settings_.must_seek && !can_seek_) {
        throw Error(ErrorCode::unsupported,
                    fmt::format("it cannot seek, so it plays only alone and once: its server takes "
                                "no ranges, and it is endless or larger than {} MiB",
                                largest_head >> 20));
    }
}

Error Download::failure(int error, std::string_view prefix) const
{
    const auto saying = [&](ErrorCode code, const std::string& cause) {
        return Error(code, fmt::format("{}{}", prefix, cause));
    };
    if (interrupt_.raised())
        return saying(ErrorCode::cancelled, "it was interrupted");
    if (error == AVERROR_EXIT) {
        return saying(ErrorCode::timeout,
                      fmt::format("the server has stalled for {}; timeout= allows longer",
                                  to_string(settings_.timeout)));
    }
    if ((error == AVERROR(EIO) || error == AVERROR(EINVAL)) && position_ == 0) {
        return saying(ErrorCode::io,
                      settings_.server.url.starts_with("https:")
                          ? "no secure connection: the host is unknown, or its certificate is not "
                            "trusted; ca= names one that is"
                          : "no reply: the host is unknown, or it redirects to what cannot be "
                            "fetched or trusted");
    }
    if (error == AVERROR(EIO) || error == AVERROR_EOF)
        return saying(ErrorCode::io, "the server closed the connection");
    return saying(error == AVERROR_HTTP_NOT_FOUND ? ErrorCode::not_found : ErrorCode::io,
                  ffmpeg::error_text(error));
}

std::size_t Download::read(std::int64_t offset, std::span<std::byte> out)
{
    if (offset < std::ssize(head_)) {
        const std::size_t count = std::min(out.size(), head_.size() - offset);
        std::copy_n(head_.begin() + offset, count, out.begin());
        return count;
    }
    if (size_ && offset >= *size_)
        return 0;
    if (takes_ranges_ && (offset < position_ || offset - position_ > short_skip)) {
        reply_.close();
        position_ = offset;
    }
    if (offset < position_)
        throw Error(ErrorCode::unsupported, "this format needs a server that takes ranges");
    while (position_ < offset) {
        if (pull(out.first(std::min<std::size_t>(out.size(), offset - position_))) == 0)
            return 0;
    }
    return pull(out);
}

/// The next bytes, from a new reply if need be.
std::size_t Download::pull(std::span<std::byte> out)
{
    while (!has_ended_) {
        int result = reply_.is_open() ? 0 : reopen();
        const bool is_answered = result >= 0;
        if (is_answered)
            result = receive(out);
        if (result > 0) {
            keep(out.first(result));
            return result;
        }
        reply_.close();
        if (interrupt_.raised())
            throw failure(result);
        has_ended_ = is_answered && is_end(result);
        // One that may be live is asked once more, to find out.
        if (result == AVERROR(EIO) && has_ended_ && std::exchange(may_be_live_, false))
            has_ended_ = reopen() < 0 || !is_live_;
        else if (!has_ended_)
            await_retry(result);
    }
    return 0;
}

int Download::receive(std::span<std::byte> out)
{
    if (!unread_.empty()) {
        const auto count = std::min(std::ssize(out), std::ssize(unread_));
        std::copy_n(unread_.begin(), count, out.begin());
        unread_.erase(unread_.begin(), unread_.begin() + count);
        return static_cast<int>(count);
    }
    const Clock::time_point start = Clock::now();
    const int result = reply_.read(out, start + settings_.timeout - toward_progress_.time);
    if (result < 0)
        return result;
    for (Effort* effort : {&toward_progress_, &without_packet_}) {
        effort->time += Clock::now() - start;
        effort->bytes += result;
    }
    if (toward_progress_.bytes >= least_progress) {
        toward_progress_ = {};
        broken_since_.reset();
    }
    if (!can_seek_ &&
        (without_packet_.bytes > largest_head || without_packet_.time > 3 * settings_.timeout)) {
        throw Error(ErrorCode::unsupported,
                    fmt::format("the server has sent nothing that can be played in {} MiB or {}",
                                largest_head >> 20, to_string(3 * settings_.timeout)));
    }
    return result;
}

void Download::keep(std::span<const std::byte> bytes)
{
    const bool keeps_all = !takes_ranges_ && (can_seek_ || in_header_);
    if (position_ == std::ssize(head_) && position_ < (keeps_all ? largest_head : usual_head))
        head_.insert(head_.end(), bytes.begin(), bytes.end());
    position_ += std::ssize(bytes);
}

/// A reply that states no length can only end by closing its connection.
bool Download::is_end(int error) const noexcept
{
    return !size_ && !is_live_ && (error == AVERROR_EOF || error == AVERROR(EIO));
}

void Download::await_retry(int error)
{
    if (in_header_ && error == AVERROR_EXIT)
        throw failure(error);
    if (!broken_since_) {
        broken_since_ = Clock::now();
        pause_ = 100ms;
        if (settings_.reconnect > 0ns)
            context_.warn(fmt::format("{}; connecting again", failure(error).what()));
    }
    if (Clock::now() - *broken_since_ >= settings_.reconnect) {
        throw failure(error, fmt::format("it broke off at byte {}, and did not come back within "
                                         "reconnect={}: ",
                                         position_, to_string(settings_.reconnect)));
    }
    interrupt_.wait(-1, Readiness::readable, pause_);
    pause_ = std::min<Duration>(2 * pause_, 2s);
}

/// Gets a reply whose next byte follows on the last that was pulled.
int Download::reopen()
{
    toward_progress_ = {};
    const int result = reply_.open(takes_ranges_ ? position_ : 0, Clock::now() + settings_.timeout);
    if (result < 0)
        return result;
    if (size_ && reply_.size() != size_) {
        reply_.close();
        throw Error(ErrorCode::io, "it has changed on the server since it was opened");
    }
    return takes_ranges_ || is_live_ ? 0 : catch_up();
}

/// Reads past what was pulled before. If it begins differently, it is a live stream.
int Download::catch_up()
{
    std::array<std::byte, block_size> block{};
    for (std::int64_t offset = 0; offset < position_;) {
        const int count = reply_.read(
            std::span(block).first(std::min<std::size_t>(block_size, position_ - offset)),
            Clock::now() + settings_.timeout);
        if (count < 0)
            return count;
        const auto known = std::clamp<std::int64_t>(std::ssize(head_) - offset, 0, count);
        if (known != 0 &&
            !std::equal(block.begin(), block.begin() + known, head_.begin() + offset)) {
            if (size_)
                throw Error(ErrorCode::io, "it has changed on the server since it was opened");
            unread_.assign(head_.begin(), head_.begin() + offset);
            unread_.insert(unread_.end(), block.begin(), block.begin() + count);
            is_live_ = true;
            return 0;
        }
        offset += count;
    }
    may_be_live_ = false;
    return 0;
}

} // namespace ssm::http
