// SPDX-License-Identifier: MIT
#include "reception.h"

#include <ssm/error.h>

namespace ssm::snapcast {
namespace {

using namespace std::chrono_literals;

// What a server is charged, beside the length of its sound, for the work that it causes.
constexpr Duration message_cost = 500us;
constexpr Duration byte_cost = 30ns;
/// For a header, or a chunk that cannot be decoded.
constexpr Duration setback_cost = 200ms;

} // namespace

View Reception::greet(const std::string& id, TimePoint now)
{
    codec_.clear();
    decoder_.reset();
    questions_ = {};
    playout_.set_delay(settings_.buffer - settings_.latency);
    write_hello(message_, {.id = next_id(), .sent = now.time_since_epoch()}, id);
    return message_;
}

View Reception::ask(TimePoint now)
{
    const Question question{next_id(), std::chrono::floor<std::chrono::microseconds>(now)};
    questions_[question.id % questions_.size()] = question;
    write_time(message_, {.id = question.id, .sent = question.asked.time_since_epoch()}, {});
    return message_;
}

// 0 stands for no message.
std::uint16_t Reception::next_id() noexcept
{
    return last_id_ = last_id_ % UINT16_MAX + 1;
}

void Reception::take(const Message& message, TimePoint arrival)
{
    charge(message_cost + byte_cost * std::ssize(message.body), arrival);
    switch (message.header.type) {
    case Type::settings:
        settings_ = read_settings(message.body);
        return playout_.set_delay(settings_.buffer - settings_.latency);
    case Type::codec_header:
        charge(setback_cost, arrival);
        return take_codec(read_codec_header(message.body));
    case Type::chunk:
        return take_chunk(read_chunk(message.body), arrival);
    case Type::time:
        return take_time(message, arrival);
    case Type::error:
        throw Error(ErrorCode::permission, "it refuses this client: " + read_error(message.body));
    default:
        return;
    }
}

// Decoding runs on the thread that feeds the cards. So a server may send twice as fast as it plays,
// and a whole buffer at once, but no more.
void Reception::charge(Duration cost, TimePoint now)
{
    if (in_debt_until_ > now + max_buffer)
        throw Error(ErrorCode::io, "it sends far more than can be played");
    in_debt_until_ = std::max(in_debt_until_, now) + cost / 2;
}

// A second header means another stream, whose sound replaces what is waiting.
void Reception::take_codec(const CodecHeader& header)
{
    if (decoder_)
        playout_.clear();
    decoder_ = Decoder::open(header);
    codec_ = header.codec;
    playout_.set_format(decoder_->format());
}

void Reception::take_chunk(const Chunk& chunk, TimePoint arrival)
{
    if (!decoder_)
        return;
    ++chunks_;
    if (const auto pcm = decoder_->decode(chunk.payload)) {
        const Format& format = decoder_->format();
        charge(frames_to_time(pcm->size() / frame_size(format), format.rate), arrival);
        return playout_.add(chunk.stamp, *pcm);
    }
    ++damaged_;
    charge(setback_cost, arrival);
    playout_.interrupt(arrival);
}

void Reception::take_time(const Message& message, TimePoint arrival)
{
    const Duration transit = read_time(message.body);
    Question& question = questions_[message.header.refers_to % questions_.size()];
    if (question.id == 0 || question.id != message.header.refers_to)
        return;
    question.id = 0;
    // MPD leaves the header's `received` at zero.
    clock_.observe({question.asked, question.asked.time_since_epoch() + transit,
                    message.header.sent, arrival});
}

} // namespace ssm::snapcast
