// SPDX-License-Identifier: MIT
#include "run_reader.h"

#include <fmt/format.h>

namespace ssm::file {

RunReader::RunReader(std::unique_ptr<Framing> framing, bool from_pipe)
    : framing_(std::move(framing)), frame_size_(frame_size(framing_->format))
{
    if (!from_pipe) {
        framing_->measure();
        restart(0);
    }
    begin_run();
    if (!ended_)
        open_decoder();
}

void RunReader::restart(std::int64_t position)
{
    decoder_.reset();
    framing_->move_before(position);
    framing_->skipped = framing_->truncated = ended_ = false;
    position_ = position;
    first_run_ = true;
}

void RunReader::begin_run()
{
    // A longer leap is no loss, but a stream that numbers its blocks afresh.
    const std::int64_t longest_gap = std::int64_t{600} * framing_->format.rate;
    const auto start = framing_->begin_run();
    ended_ = !start;
    decoded_ = start.value_or(position_);
    if (decoded_ > position_ || framing_->skipped)
        note_damage(fmt::format("it is damaged at {:.3f}s; what is lost there is played as silence",
                                static_cast<double>(position_) / framing_->format.rate));
    if (decoded_ - position_ > longest_gap || (decoded_ < position_ && !first_run_))
        position_ = decoded_;
    first_run_ = false;
    blocks_ = 0;
}

void RunReader::open_decoder()
{
    decoder_ = std::make_unique<Decoder>(framing_->header, [this] {
        ++blocks_;
        return framing_->next();
    });
    const Format given = decoder_->format();
    if (frame_size(given) != frame_size_ || given.rate != framing_->format.rate)
        throw Error(ErrorCode::unsupported, "libsndfile decodes it as " + to_string(given));
}

/// Gives the run's next frames; none at its end.
std::int64_t RunReader::decode(std::span<std::byte> out)
{
    try {
        if (!decoder_)
            open_decoder();
    } catch (const Error& error) {
        if (error.code() != ErrorCode::unsupported)
            throw;
        return 0;
    }
    return static_cast<std::int64_t>(decoder_->read(out).size / frame_size_);
}

Reader::Result RunReader::read(std::span<std::byte> out)
{
    const auto room = static_cast<std::int64_t>(out.size() / frame_size_);
    while (!ended_) {
        if (decoded_ > position_) {
            const std::int64_t count = std::min(room, decoded_ - position_);
            fill_silence(parse_sample_format(framing_->format.encoding),
                         out.first(count * frame_size_));
            position_ += count;
            return {count * frame_size_, FillResult::more};
        }
        const std::int64_t early = position_ - decoded_;
        std::int64_t count =
            decode(early > 0 ? out.first(std::min(room, early) * frame_size_) : out);
        decoded_ += count;
        if (count == 0) {
            decoder_.reset();
            if (blocks_ == 0)
                framing_->next();
            // After a seek, this run may have ended before the place that was sought.
            first_run_ = early > 0;
            begin_run();
        } else if (early == 0) {
            if (framing_->padded)
                count = std::clamp(framing_->frames.value_or(0) - position_, {}, count);
            position_ = decoded_;
            if (count != 0)
                return {count * frame_size_, FillResult::more};
        }
    }
    note_end();
    return {0, FillResult::end};
}

void RunReader::note_end()
{
    // Opus at a lower rate than its own may round its length down.
    if (framing_->truncated || position_ + 1 < framing_->frames.value_or(0))
        note_damage(fmt::format("it is truncated: its sound ends at {:.3f}s",
                                static_cast<double>(position_) / framing_->format.rate));
}

std::int64_t RunReader::seek(std::int64_t frame)
{
    restart(std::min(frame, framing_->frames.value_or(frame)));
    begin_run();
    return position_;
}

} // namespace ssm::file
