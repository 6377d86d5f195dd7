// SPDX-License-Identifier: MIT
#include "medium.h"

#include <ssm/text.h>

extern "C" {
#include <libavutil/avstring.h>
}

namespace ssm::ffmpeg {
namespace {

constexpr std::size_t max_text_size = 16 << 20;

bool is_among(const AVInputFormat& container, const char* names)
{
    return av_match_name(container.name, names) != 0;
}

std::string in_charset(const std::string& bytes, const std::string& charset)
{
    if (charset.empty() || !recode("", charset.c_str()))
        throw Error(ErrorCode::invalid_argument,
                    fmt::format("charset={}: expected a name that `iconv -l` lists", charset));
    const auto recoded = recode(bytes, charset.c_str());
    if (!recoded)
        throw Error(ErrorCode::invalid_argument, fmt::format("it is not in charset={}", charset));
    return *recoded;
}

std::shared_ptr<RemoteFile> remote_file_of(const HandlerArgs& args)
{
    const auto* const remote = std::any_cast<std::shared_ptr<RemoteFile>>(&args.object);
    return remote != nullptr ? *remote : nullptr;
}

} // namespace

Medium::Medium(const HandlerArgs& args)
    : context_(args.context), remote_(remote_file_of(args)),
      input_(remote_ ? nullptr : file::open_input(args))
{
    silence_log();
    if (head(1).empty())
        throw Error(ErrorCode::io, "it is empty (0 bytes)");
    container_ = probe(args.address);
    if (container_ == nullptr && av_match_ext(args.address.c_str(), "srt") != 0)
        container_ = av_find_input_format("srt");
    if (container_ == nullptr || is_among(*container_, "tty,bin,xbin,adf,idf,ffmetadata"))
        throw Error(ErrorCode::unsupported, "its format is not recognised");
    if ((container_->flags & AVFMT_NOFILE) != 0 ||
        is_among(*container_, "hls,dash,concat,imf,sdp,vobsub"))
        throw Error(ErrorCode::unsupported,
                    fmt::format("it refers to other files ({}), which are not followed; name one "
                                "of those",
                                container_->name));
    if (is_among(*container_, "srt,webvtt,ass"))
        load_text(args);
}

std::string Medium::head(std::size_t size)
{
    std::string bytes(size, '\0');
    const auto room = std::as_writable_bytes(std::span(bytes));
    std::size_t done = 0;
    for (std::size_t count = 1; count != 0 && done < size; done += count)
        count = read(static_cast<std::int64_t>(done), room.subspan(done));
    bytes.resize(done);
    return bytes;
}

// By content, since FFmpeg knows many formats of raw data by their extension alone.
const AVInputFormat* Medium::probe(const std::string& path)
{
    constexpr std::size_t most = 4 << 20;
    for (std::size_t size = 2048;; size *= 2) {
        std::string head = this->head(size);
        const bool last_try = head.size() < size || size == most;
        AVProbeData data{};
        data.filename = "";
        data.buf_size = static_cast<int>(head.size());
        head.append(AVPROBE_PADDING_SIZE, '\0');
        data.buf = reinterpret_cast<unsigned char*>(head.data());
        int score = 0;
        const AVInputFormat* const guess = av_probe_input_format3(&data, 1, &score);
        if (guess != nullptr && score > AVPROBE_SCORE_RETRY)
            return guess;
        if (last_try) {
            const bool named_so = guess != nullptr && guess->extensions != nullptr &&
                                  av_match_ext(path.c_str(), guess->extensions) != 0;
            const bool short_mpeg = guess != nullptr && is_among(*guess, "mpeg,mpegts");
            return named_so || short_mpeg ? guess : nullptr;
        }
    }
}

void Medium::load_text(const HandlerArgs& args)
{
    const std::string bytes =
        head(std::min<std::size_t>(size().value_or(INT64_MAX), max_text_size + 1));
    if (bytes.size() > max_text_size)
        throw Error(ErrorCode::invalid_argument,
                    fmt::format("it is larger than {} MiB, the limit for a subtitle file",
                                max_text_size >> 20));
    const auto charset = args.options.text("charset");
    text_ = decode_text(charset ? in_charset(bytes, *charset) : bytes);
    if (!charset && bytes.find('\0') == bytes.npos && !recode(bytes, "UTF-8"))
        args.context.warn("it is not Unicode, and is read as Windows-1252; charset= names another");
}

void Medium::note_packet() noexcept
{
    if (remote_)
        remote_->note_packet();
}

void Medium::interrupt(bool raised) noexcept
{
    interrupted_ = raised && size();
    if (remote_)
        remote_->interrupt(interrupted_);
}

void Medium::warn_once(const std::string& message)
{
    if (!std::exchange(warned_, true))
        context_.warn(message);
}

std::optional<std::int64_t> Medium::size() const noexcept
{
    return text_ ? std::ssize(*text_) : remote_ ? remote_->size() : input_->size();
}

std::size_t Medium::read(std::int64_t offset, std::span<std::byte> out)
{
    if (!text_)
        return remote_ ? remote_->read(offset, out) : input_->read_some(offset, out);
    return text_->copy(reinterpret_cast<char*>(out.data()), out.size(),
                       std::min<std::size_t>(offset, text_->size()));
}

} // namespace ssm::ffmpeg
