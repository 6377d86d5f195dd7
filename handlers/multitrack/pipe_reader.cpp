// SPDX-License-Identifier: MIT
#include "pipe_reader.h"

#include <sys/eventfd.h>

namespace ssm::ffmpeg {

PipeReader::PipeReader(Medium& medium, Reader& reader, Damage& damage)
    : medium_(medium), bell_(make_eventfd()),
      thread_([this, &reader, &damage] { run(reader, damage); })
{
}

PipeReader::~PipeReader()
{
    {
        const std::lock_guard lock(mutex_);
        quit_ = true;
    }
    medium_.cancel();
    has_room_.notify_one();
    thread_.join();
}

void PipeReader::run(Reader& reader, Damage& damage) noexcept
{
    constexpr std::size_t most_packets = 8;
    for (;;) {
        std::optional<Packet> packet;
        std::exception_ptr failure;
        try {
            packet = reader.next(&damage);
        } catch (...) {
            failure = std::current_exception();
        }
        std::unique_lock lock(mutex_);
        if (packets_.empty())
            eventfd_write(fd(), 1);
        failure_ = failure;
        ended_ = !packet;
        if (packet)
            packets_.push_back(std::move(*packet));
        has_room_.wait(lock, [&] { return ended_ || quit_ || packets_.size() < most_packets; });
        if (ended_ || quit_)
            return;
    }
}

bool PipeReader::is_ready()
{
    const std::lock_guard lock(mutex_);
    if (ended_ || !packets_.empty())
        return true;
    eventfd_t rings = 0;
    eventfd_read(fd(), &rings);
    return false;
}

std::optional<Packet> PipeReader::next()
{
    const std::lock_guard lock(mutex_);
    if (packets_.empty() && failure_)
        std::rethrow_exception(failure_);
    if (packets_.empty())
        return {};
    Packet packet = std::move(packets_.front());
    packets_.pop_front();
    has_room_.notify_one();
    return packet;
}

} // namespace ssm::ffmpeg
