// SPDX-License-Identifier: MIT
#include "muxer.h"

#include "common/ffmpeg_packet.h"

#include <functional>

namespace ssm::ffmpeg {

using namespace std::chrono_literals;

std::shared_ptr<Muxer> Muxer::join(const std::string& path, const Container& container,
                                   bool overwrite)
{
    static std::mutex mutex;
    static std::map<std::filesystem::path, std::weak_ptr<Muxer>> muxers;

    std::error_code ignored;
    const auto place = path == "-"
                           ? std::filesystem::path(path)
                           : weakly_canonical(std::filesystem::absolute(path, ignored), ignored);
    const std::lock_guard lock(mutex);
    std::erase_if(muxers, [](const auto& entry) { return entry.second.expired(); });
    if (auto muxer = muxers[place].lock()) {
        const std::lock_guard muxer_lock(muxer->mutex_);
        if (muxer->stage_ == Stage::writing)
            throw Error(ErrorCode::busy, "it is being written; create all of its streams before "
                                         "starting any");
        if (muxer->stage_ == Stage::gathering && &muxer->container_ != &container)
            throw Error(ErrorCode::invalid_argument,
                        fmt::format("another stream writes it as {}", muxer->container_.name));
        if (muxer->stage_ == Stage::gathering)
            return muxer;
    }
    OutputFile::inspect(path, overwrite);
    auto muxer = std::make_shared<Muxer>(path, container, overwrite);
    muxers[place] = muxer;
    return muxer;
}

Muxer::Muxer(std::string path, const Container& container, bool overwrite)
    : path_(std::move(path)), container_(container), overwrite_(overwrite)
{
}

Muxer::Member* Muxer::find(Key key) noexcept
{
    const auto found = std::find_if(members_.begin(), members_.end(),
                                    [&](const Member& member) { return member.key == key; });
    return found != members_.end() ? &*found : nullptr;
}

void Muxer::expect(MediaType type, const std::string& codec)
{
    const std::lock_guard lock(mutex_);
    expected_[type] = codec;
}

void Muxer::describe(Key key, const Protocol& agreed)
{
    const Format& format = agreed.format;
    const std::lock_guard lock(mutex_);
    Member* member = find(key);
    if (stage_ == Stage::gathering && (member == nullptr || !member->first)) {
        (member != nullptr ? *member : members_.emplace_back()) = {key, format, agreed.seekable};
        live_ = live_ || !agreed.prerolls;
    } else if (member == nullptr) {
        throw Error(ErrorCode::busy, "it has been begun, and can take no more tracks");
    } else if (unpack_setup(member->format.setup).codec_bytes !=
               unpack_setup(format.setup).codec_bytes) {
        throw Error(ErrorCode::unsupported,
                    fmt::format("its {} track has been begun with other settings of the codec",
                                to_string(format.type)));
    }
}

std::optional<Format> Muxer::fixed_format(Key key)
{
    const std::lock_guard lock(mutex_);
    const Member* const member = find(key);
    if (member == nullptr || (stage_ == Stage::gathering && !member->first))
        return {};
    return member->format;
}

void Muxer::open(Key key)
{
    const std::lock_guard lock(mutex_);
    if (stage_ == Stage::gathering && !sink_)
        sink_ = std::make_unique<Sink>(path_, container_, overwrite_);
    if (Member* const member = find(key))
        member->ended = false;
}

template <typename Step>
void Muxer::or_salvage(Step step)
{
    try {
        step();
    } catch (const Error& error) {
        failure_ = error;
        try {
            if (std::exchange(stage_, Stage::over) == Stage::writing)
                sink_->finish();
        } catch (const Error&) { // The first error is the cause.
        }
        sink_.reset();
        throw;
    }
}

void Muxer::write(Key key, const Buffer& buffer)
{
    PacketPtr packet = make_packet();
    fill_packet(*packet, buffer);
    packet->dts = (buffer.time - buffer.marks.decode_lead).count();

    const std::lock_guard lock(mutex_);
    Member* const member = find(key);
    if (failure_)
        throw Error(*failure_);
    if (stage_ == Stage::over || member == nullptr || !sink_)
        throw Error(ErrorCode::invalid_state,
                    "the file is closed; associate a new target to write more");
    or_salvage([&] {
        member->first = member->first.value_or(buffer.time);
        if (stage_ == Stage::writing)
            return pass_on(*member, *packet);
        gathered_bytes_ += buffer.data.size();
        gathered_.emplace_back(key, std::move(packet));
        if (has_gathered_enough())
            start();
    });
}

bool Muxer::has_gathered_enough() const noexcept
{
    constexpr std::size_t most_bytes = 32 << 20;
    const Duration span(gathered_.back().second->dts - gathered_.front().second->dts);
    return gathered_bytes_ > most_bytes || span > (live_ ? 1s : 10s) ||
           std::all_of(members_.begin(), members_.end(), [](const Member& member) {
               return member.first || member.ended || member.format.type == MediaType::text;
           });
}

// Cards that are merged, or a recorder at the other end of a pipe, do not show that they are live.
// But such sound cannot be read a second time.
bool Muxer::is_recording() const noexcept
{
    return live_ || std::all_of(members_.begin(), members_.end(), [](const Member& member) {
               return member.format.type == MediaType::audio && !member.seekable;
           });
}

void Muxer::start()
{
    std::optional<Duration> earliest;
    for (Member& member : members_) {
        const auto first = std::find_if(gathered_.begin(), gathered_.end(),
                                        [&](const auto& each) { return each.first == member.key; });
        member.stream =
            sink_->add(member.format, first != gathered_.end() ? first->second.get() : nullptr);
        expected_.erase(member.format.type);
        if (member.first && member.format.type != MediaType::text)
            earliest = std::min(*member.first, earliest.value_or(*member.first));
    }
    for (const auto& [type, codec] : expected_)
        warnings_.push_back(
            fmt::format("codec={} has no effect: there is no {} track", codec, to_string(type)));
    latest_origin_ = std::max(earliest.value_or(0ns), 0ns);
    for (Member& member : members_)
        member.origin = latest_origin_;
    sink_->start(is_recording());
    stage_ = Stage::writing;
    for (const auto& [key, packet] : std::exchange(gathered_, {}))
        pass_on(*find(key), *packet);
}

// Tracks that were moved together keep together, by the measure of the first to come back.
void Muxer::resume(Member& member, Duration time)
{
    const auto carries_on = [&](Duration origin, Duration slack) {
        return std::chrono::abs(time - origin - member.reached) <= slack;
    };
    const bool caption = member.format.type == MediaType::text;
    if (caption || (member.origin != latest_origin_ && carries_on(latest_origin_, 10s))) {
        member.origin = latest_origin_;
    } else if (!carries_on(member.origin, 10ms)) {
        Duration end{};
        for (const Member& each : members_)
            end = each.format.type != MediaType::text ? std::max(end, each.reached) : end;
        member.origin = latest_origin_ = time - end;
    }
}

void Muxer::pass_on(Member& member, AVPacket& packet)
{
    if (std::exchange(member.suspended, false))
        resume(member, Duration(packet.pts));
    packet.pts -= member.origin.count();
    packet.dts -= member.origin.count();
    if (member.format.type == MediaType::text && packet.pts < 0) {
        packet.duration += std::exchange(packet.pts, packet.dts = 0);
        if (packet.duration <= 0)
            return;
    }
    member.reached = std::max(member.reached, Duration(packet.pts + packet.duration));
    packet.stream_index = member.stream;
    sink_->write(packet);
}

void Muxer::suspend(Key key)
{
    const std::lock_guard lock(mutex_);
    Member* const member = find(key);
    if (member == nullptr || !member->first || stage_ == Stage::over)
        return;
    or_salvage([&] {
        if (stage_ == Stage::gathering)
            start();
        member->suspended = true;
        if (std::all_of(members_.begin(), members_.end(), [](const Member& each) {
                return each.suspended || each.ended || !each.first;
            }))
            sink_->flush();
    });
}

void Muxer::end(Key key)
{
    const std::lock_guard lock(mutex_);
    if (Member* const member = find(key))
        member->ended = true;
    complete_if_ended();
}

void Muxer::leave(Key key)
{
    const std::lock_guard lock(mutex_);
    Member* const member = find(key);
    if (member == nullptr)
        return;
    if (stage_ == Stage::gathering && !member->first && !member->ended)
        members_.erase(members_.begin() + (member - members_.data()));
    else
        member->ended = true;
    if (members_.empty())
        sink_.reset();
    complete_if_ended();
}

void Muxer::complete_if_ended()
{
    if (stage_ == Stage::over || !sink_ ||
        !std::all_of(members_.begin(), members_.end(), std::mem_fn(&Member::ended)))
        return;
    or_salvage([&] {
        if (stage_ == Stage::gathering)
            start();
        stage_ = Stage::over;
        sink_->finish();
    });
}

bool Muxer::send(std::chrono::milliseconds patience)
{
    const std::lock_guard lock(mutex_);
    bool sent = true;
    if (sink_) {
        for (std::string& warning : sink_->take_warnings())
            warnings_.push_back(std::move(warning));
        or_salvage([&] { sent = send_queued(sink_->output(), patience); });
    }
    if (sent && stage_ == Stage::over)
        sink_.reset();
    return sent;
}

std::vector<std::string> Muxer::take_warnings()
{
    const std::lock_guard lock(mutex_);
    return std::exchange(warnings_, {});
}

} // namespace ssm::ffmpeg
