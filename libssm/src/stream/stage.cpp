// SPDX-License-Identifier: MIT
#include "stream/stage.h"

#include "base/text.h"

#include <ssm/files.h>

#include <fcntl.h>
#include <sys/epoll.h>

namespace ssm {

Stage::Stage(HandlerInfo info, Request request, const Services& services, Doorbell& news)
    : request_(std::move(request)), protocols_(std::move(info.protocols)), services_(services),
      news_(news)
{
    const Role role = request_.role;
    if (role != Role::filter)
        open_device_ = role == Role::source ? info.capture : info.playback;
    const Inputs::Collector collector(inputs_);
    for (const std::filesystem::path& file : request_.inputs)
        protect_input(file);
    call([&] {
        if (request_.open)
            adopt(std::exchange(request_.open, {})(arguments()));
        else if (is_device())
            adopt(open_device_(arguments()));
        else if (role == Role::source)
            adopt(info.source(arguments()));
        else if (role == Role::target)
            adopt(info.target(arguments()));
        else
            adopt(info.filter(arguments()));
    });
}

HandlerArgs Stage::arguments()
{
    return {request_.address, request_.options, request_.role, request_.overwrite, *this,
            request_.object};
}

void Stage::adopt(std::unique_ptr<Handler> handler)
{
    if (!handler)
        throw Error(ErrorCode::unsupported, "the handler's factory gave nothing");
    handler_ = std::move(handler);
}

AudioDevice& Stage::reopen_device()
{
    const auto* const old = dynamic_cast<const AudioDevice*>(handler_.get());
    if (std::string address = old != nullptr ? old->lasting_address() : ""; !address.empty())
        request_.address = std::move(address);
    adopt(std::make_unique<Handler>());
    adopt(open_device_(arguments()));
    return handler<AudioDevice>();
}

Error Stage::current_error() const
{
    const auto labelled = [&](ErrorCode code, const char* what) {
        return Error(code, labelled_with(label(), what));
    };
    try {
        throw;
    } catch (const Error& error) {
        return labelled(error.code(), error.what());
    } catch (const std::bad_alloc&) {
        return labelled(ErrorCode::no_memory, "out of memory");
    } catch (const std::exception& error) {
        return labelled(ErrorCode::io, error.what());
    } catch (...) {
        return labelled(ErrorCode::io, "the handler threw an unknown exception");
    }
}

void Stage::attach(Task* task, Host* host) noexcept
{
    task_ = task;
    host_ = host;
    inlet_ = nullptr;
    // A thread of the handler's may be in the middle of waking the old task.
    while (wakers_ != 0)
        std::this_thread::yield();
}

void Stage::post(Event event)
{
    const std::size_t most_uncollected = event.type == EventType::warning ? 64 : 4096;
    {
        const std::lock_guard lock(mutex_);
        if (events_.size() < most_uncollected)
            events_.push_back(std::move(event));
        else if (events_.back().type != EventType::queue_overflow)
            events_.push_back({.type = EventType::queue_overflow});
    }
    news_.ring();
}

std::vector<Event> Stage::take_events()
{
    const std::lock_guard lock(mutex_);
    return std::exchange(events_, {});
}

void Stage::drop_cues()
{
    const std::lock_guard lock(mutex_);
    std::erase_if(events_, [](const Event& event) { return event.type == EventType::cue_point; });
}

void Stage::add_counters_to(Statistics& statistics) const
{
    if (inner_ != nullptr)
        inner_->add_counters_to(statistics);
    const std::lock_guard lock(mutex_);
    for (const auto& [name, count] : counters_)
        statistics.counters[name] += count.load(std::memory_order_relaxed);
}

void Stage::wake() noexcept
{
    ++wakers_;
    if (Task* task = task_)
        task->ring();
    --wakers_;
}

void Stage::wake_at(TimePoint instant) noexcept
{
    if (Task* task = task_)
        task->wake_at(instant);
}

void Stage::watch(int fd, Readiness readiness)
{
    if (Task* task = task_)
        task->watch(fd, EPOLLONESHOT | (readiness == Readiness::readable ? EPOLLIN : EPOLLOUT));
}

void Stage::unwatch(int fd) noexcept
{
    if (Task* task = task_)
        task->unwatch(fd);
}

void Stage::release() noexcept
{
    if (inlet_ != nullptr)
        inlet_->release_kept();
}

Reading Stage::timeline() noexcept
{
    return host_ != nullptr ? host_->timeline() : Reading{};
}

void Stage::report_position(const Reading& position) noexcept
{
    if (host_ != nullptr)
        host_->report_position(position);
}

void Stage::report_xrun(Duration lost) noexcept
{
    if (host_ != nullptr)
        host_->report_xrun(lost);
}

std::optional<Duration> Stage::headroom() const noexcept
{
    return host_ != nullptr ? host_->headroom() : std::nullopt;
}

void Stage::warn(std::string message)
{
    post({.type = EventType::warning, .message = labelled_with(label(), message)});
}

void Stage::post_message(std::int64_t value, std::string text)
{
    post({.type = EventType::message, .message = std::move(text), .value = value});
}

void Stage::post_cue_point(Duration time, std::int64_t value, std::string text)
{
    if (plausible_time(time.count()))
        post({.type = EventType::cue_point,
              .time = time,
              .message = std::move(text),
              .value = value});
}

void Stage::post_request(UserRequest request, Duration amount)
{
    post({.type = EventType::request, .amount = amount, .value = static_cast<int>(request)});
}

Counter& Stage::counter(std::string_view name)
{
    const std::lock_guard lock(mutex_);
    return counters_.try_emplace(std::string(name), 0).first->second;
}

void Stage::share(int fd, std::span<const std::byte> memory)
{
    shared_.push_back(services_.regions.add({duplicate(fd), memory}));
}

std::vector<DmaBuffer> Stage::allocate_dma_buffers(std::size_t size, std::uint32_t count)
{
    std::vector<DmaBuffer> buffers;
    for (Region& region : services_.transport.allocate_dma_buffers(size, count)) {
        const auto memory = dma_buffers_.emplace_back(std::move(region.mapping)).bytes();
        buffers.push_back({memory, region.fd.get()});
        shared_.push_back(services_.regions.add({std::move(region.fd), memory}));
    }
    return buffers;
}

void Stage::unshare() noexcept
{
    shared_.clear();
    dma_buffers_.clear();
}

} // namespace ssm
