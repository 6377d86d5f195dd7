// SPDX-License-Identifier: MIT
#include "connection.h"

#include <ssm/timebase.h>

#include <fmt/core.h>

#include <cstring>
#include <thread>

namespace ssm::pipewire {
namespace {

using namespace std::chrono_literals;

// libpipewire counts its users without a lock, and streams are opened on several threads.
std::mutex library_mutex;

pw_context* make_context(pw_loop* loop, Connection::Priority priority)
{
    // Timers have to be on the same data loop as the streams.
    pw_properties* const properties = pw_properties_new("context.num-data-loops", "1", nullptr);
    if (properties == nullptr)
        return nullptr;
    // Older releases give that loop real-time priority only with this file, newer ones by default.
    if (priority == Connection::Priority::normal)
        pw_properties_set(properties, "module.rt", "false");
    else if (strverscmp(pw_get_library_version(), "1.3") < 0)
        pw_properties_set(properties, PW_KEY_CONFIG_NAME, "client-rt.conf");
    return pw_context_new(loop, properties, 0);
}

} // namespace

void require_real_time(const Context& context)
{
    const TimePoint before = system_timebase().now();
    const TimePoint managers = context.now();
    if (managers < before || managers > system_timebase().now())
        throw Error(ErrorCode::unsupported, "PipeWire cannot run on manual time");
}

Connection::Library::Library()
{
    const std::lock_guard lock(library_mutex);
    pw_init(nullptr, nullptr);
}

Connection::Library::~Library()
{
    const std::lock_guard lock(library_mutex);
    pw_deinit();
}

Connection::Connection(Priority priority)
    : loop_(pw_thread_loop_new("ssm-pipewire", nullptr), pw_thread_loop_destroy),
      context_(loop_ ? make_context(main_loop(), priority) : nullptr, pw_context_destroy)
{
    if (!context_)
        throw Error::from_errno(errno, "cannot load libpipewire's configuration and modules");
    if (const int result = pw_thread_loop_start(loop_.get()); result < 0)
        throw Error::from_errno(-result, "cannot start a thread for PipeWire");
}

Connection::~Connection()
{
    {
        const std::lock_guard guard(*this);
        disconnect();
    }
    pw_thread_loop_stop(loop_.get());
}

void Connection::connect()
{
    disconnect();
    core_ = pw_context_connect(context_.get(), nullptr, 0);
    if (core_ == nullptr) {
        throw Error(ErrorCode::not_found,
                    fmt::format("cannot reach PipeWire ({}); start it, or run this as the user of "
                                "the desktop",
                                std::generic_category().message(errno)));
    }
}

void Connection::disconnect() noexcept
{
    if (core_ != nullptr)
        pw_core_disconnect(std::exchange(core_, nullptr));
}

// It polls, because some conditions come true on the data loop, which takes no lock to signal.
bool Connection::wait_until(const std::function<bool()>& condition, Duration timeout)
{
    const TimePoint deadline = system_timebase().now() + timeout;
    while (!condition()) {
        if (system_timebase().now() >= deadline)
            return false;
        unlock();
        std::this_thread::sleep_for(2ms);
        lock();
    }
    return true;
}

pw_loop* Connection::main_loop() const noexcept
{
    return pw_thread_loop_get_loop(loop_.get());
}

pw_loop* Connection::data_loop() const noexcept
{
    return pw_data_loop_get_loop(pw_context_get_data_loop(context_.get()));
}

void Connection::on_data_loop(const std::function<void()>& action) const
{
    struct Job {
        const std::function<void()>& action;
        std::exception_ptr error;
    } job{action, nullptr};
    const auto call = [](spa_loop*, bool, std::uint32_t, const void*, std::size_t, void* data) {
        try {
            static_cast<Job*>(data)->action();
        } catch (...) {
            static_cast<Job*>(data)->error = std::current_exception();
        }
        return 0;
    };
    pw_loop* const loop = data_loop();
    pw_loop_invoke(loop, call, 0, nullptr, 0, true, &job);
    if (job.error)
        std::rethrow_exception(job.error);
}

Timer::Timer(pw_loop* loop, std::function<void()> action) : loop_(loop), action_(std::move(action))
{
    const auto call = [](void* self, std::uint64_t) { static_cast<Timer*>(self)->action_(); };
    source_ = pw_loop_add_timer(loop_, call, this);
    if (source_ == nullptr)
        throw Error::from_errno(errno, "cannot make a timer");
}

Timer::~Timer()
{
    pw_loop_destroy_source(loop_, source_);
}

void Timer::set(TimePoint instant) noexcept
{
    // Zero would disarm it.
    const auto count = std::max<Duration::rep>(instant.time_since_epoch().count(), 1);
    timespec value{static_cast<time_t>(count / std::nano::den),
                   static_cast<long>(count % std::nano::den)};
    pw_loop_update_timer(loop_, source_, &value, nullptr, true);
}

} // namespace ssm::pipewire
