// SPDX-License-Identifier: MIT
#include "peer/kernel_end.h"

#include "base/text.h"
#include "protocol/negotiate.h"
#include "sync/member.h"

#include <sys/ioctl.h>

namespace ssm {
namespace {

std::vector<ssm_end_info> ends_of(int device)
{
    std::vector<ssm_end_info> ends;
    for (;;) {
        ssm_list_end request{};
        request.index = ends.size();
        if (ioctl(device, SSM_IOC_LIST_END, &request) < 0)
            return ends;
        ends.push_back(request.info);
    }
}

Format format_of(const ssm_end_info& end)
{
    switch (end.encoding) {
    case SSM_ENCODING_S16_LE:
        return pcm_format(SampleFormat::s16, end.rate, end.channels);
    case SSM_ENCODING_S24_3LE:
        return pcm_format(SampleFormat::s24, end.rate, end.channels);
    case SSM_ENCODING_S32_LE:
        return pcm_format(SampleFormat::s32, end.rate, end.channels);
    case SSM_ENCODING_FLOAT_LE:
        return pcm_format(SampleFormat::f32, end.rate, end.channels);
    default:
        return {.type = MediaType::data};
    }
}

UniqueFd device_for(const Services& services)
{
    UniqueFd device = open_kernel_device();
    if (!services.transport.is_kernel())
        fail(ErrorCode::unsupported, "a driver's end needs the kernel provider, not the embedded");
    if (&services.time != &system_timebase())
        fail(ErrorCode::unsupported, "a driver cannot run on manual time");
    return device;
}

ssm_end_info end_named(int device, const std::string& name)
{
    std::vector<std::string> names;
    for (const ssm_end_info& end : ends_of(device)) {
        if (name == end.name)
            return end;
        names.emplace_back(end.name);
    }
    fail(ErrorCode::not_found, "no driver offers this end; {}",
         names.empty() ? "none offers any" : "there are " + join(names));
}

} // namespace

std::vector<DeviceInfo> list_kernel_ends()
{
    UniqueFd device;
    try {
        device = open_kernel_device();
    } catch (const Error&) {
        return {};
    }
    std::vector<DeviceInfo> devices;
    for (const ssm_end_info& end : ends_of(device.get())) {
        const bool source = (end.abilities & SSM_END_PRODUCER) != 0;
        const bool target = (end.abilities & SSM_END_CONSUMER) != 0;
        devices.push_back({fmt::format("kernel:{}", end.name),
                           source || target ? to_string(format_of(end)) : "a clock", source,
                           target || !source});
    }
    return devices;
}

KernelEnd::KernelEnd(const HandlerArgs& args)
    : stage_(static_cast<Stage&>(args.context)), device_(device_for(stage_.services())),
      info_(end_named(device_.get(), args.address))
{
    wakes_.add(bell_.get(), WakeSet::edges);
    open();
}

void KernelEnd::open()
{
    ssm_open_end request{};
    std::copy_n(info_.name, SSM_NAME_SIZE, request.name);
    const int end = ioctl(device_.get(), SSM_IOC_OPEN_END, &request);
    if (end < 0 && errno == EBUSY)
        fail(ErrorCode::busy, "another stream has this end");
    end_ = UniqueFd(checked(end, "cannot open the end"));
    wakes_.add(end_.get(), WakeSet::edges);
}

Format KernelEnd::format() const
{
    return format_of(info_);
}

void KernelEnd::describe(Protocol& offer) const
{
    offer.keeps_time = true;
    offer.fixed_rate = true;
    offer.can_lead = can(SSM_END_MASTER);
    offer.can_follow = can(SSM_END_SLAVE);
    if (info_.encoding == SSM_ENCODING_DATA && info_.rate != 0) {
        offer.bytes_per_unit = info_.rate;
        offer.time_per_unit = std::chrono::seconds(1);
    }
    if (offer.buffer_size == 0)
        offer.buffer_size = info_.buffer_size;
    offer.min_buffers = std::max(offer.min_buffers, info_.min_buffers);
    offer.max_buffers = std::max({offer.max_buffers, offer.min_buffers, info_.max_buffers});
}

Duration KernelEnd::period() const
{
    Protocol protocol;
    set_format(protocol, format());
    describe(protocol);
    return is_linear(protocol) && info_.buffer_size != 0
               ? bytes_to_time(protocol, info_.buffer_size)
               : std::chrono::milliseconds(10);
}

template <typename Request>
void KernelEnd::control(unsigned long command, Request request, std::string_view what)
{
    checked(ioctl(end_.get(), command, &request), what);
}

void KernelEnd::attach(std::uint32_t role, int pool, int ring, bool wakes)
{
    control(SSM_END_IOC_ATTACH, ssm_attach{0, 0, role, pool, ring, wakes ? bell_.get() : -1},
            "the driver refuses the buffers");
    is_attached_ = true;
}

// Only closing an end takes it off its ring.
void KernelEnd::detach()
{
    if (!std::exchange(is_attached_, false))
        return;
    end_ = {};
    status_ = {};
    xruns_ = 0;
    is_in_group_ = false;
    open();
}

void KernelEnd::start(const Reading& plan)
{
    if (plan.rate != 1 && !stage_.sync().follows())
        fail(ErrorCode::unsupported, "a driver runs at its own rate only");
    refresh();
    if (status_.state != SSM_STATE_PAUSED)
        control(SSM_END_IOC_SET_TIME, ssm_set_time{0, 0, plan.time.count()}, "cannot set its time");
    take_part();
    control(SSM_END_IOC_START, ssm_start{0, 0, plan.instant.time_since_epoch().count()},
            "the driver does not start");
    has_moved_ = false;
    started_ = plan.instant;
}

void KernelEnd::stop(std::uint32_t how)
{
    // The next refresh() tells of a failure, and a discard must go through in spite of one.
    const ssm_stop request{0, 0, how, 0};
    ioctl(end_.get(), SSM_END_IOC_STOP, &request);
    ioctl(end_.get(), SSM_END_IOC_STATUS, &status_);
}

void KernelEnd::kick() const noexcept
{
    ioctl(end_.get(), SSM_END_IOC_KICK, 0);
}

void KernelEnd::refresh()
{
    checked(ioctl(end_.get(), SSM_END_IOC_STATUS, &status_), "cannot ask the driver");
    if (status_.state != SSM_STATE_FAILED)
        return;
    if (status_.error == ENODEV)
        fail(ErrorCode::io, "the device or its driver has gone");
    if (status_.error == EPIPE)
        fail(ErrorCode::io, "the driver on the other side has gone");
    throw Error::from_errno(static_cast<int>(status_.error), "the driver failed");
}

void KernelEnd::take_part()
{
    SyncMember& sync = stage_.sync();
    if (sync.is_delegated() && is_in_group_)
        return;
    if (std::exchange(is_in_group_, false))
        ioctl(end_.get(), SSM_END_IOC_LEAVE, 0);
    if (sync.leads()) {
        control(SSM_END_IOC_LEAD, ssm_lead{0, 0, sync.granularity().count(), sync.group()->fd(), 0},
                "the driver cannot lead");
    } else if (sync.follows()) {
        ssm_follow request{0, 0, sync.slave()->descriptors().block, 0};
        const int result = ioctl(end_.get(), SSM_END_IOC_FOLLOW, &request);
        if (result < 0 && errno == EINVAL)
            fail(ErrorCode::unsupported,
                 "a driver can follow only a master on the kernel provider");
        checked(result, "the driver cannot follow");
    } else {
        return;
    }
    sync.delegate();
    is_in_group_ = true;
}

// A sound server such as PipeWire drives a card by a timer, with its period interrupts turned off.
void KernelEnd::check_interrupts()
{
    constexpr Duration patience = std::chrono::seconds(2);
    const ssm_reading& position = status_.position;
    // A card that has been stopped says so.
    if (can(SSM_END_PRODUCER) || can(SSM_END_CONSUMER) || (has_moved_ && position.rate == 0))
        return;
    const TimePoint last = std::max(started_, TimePoint(Duration(position.instant)));
    if (stage_.now() - last < patience || std::exchange(has_warned_, true))
        return;
    stage_.warn(fmt::format("no period interrupt has come for {}: nothing plays on the card, or a "
                            "sound server such as PipeWire has turned them off",
                            to_string(patience)));
}

const ssm_end_status& KernelEnd::service()
{
    // Only time(), cues and statistics go by these looks; sync does not.
    constexpr Duration first_look = std::chrono::milliseconds(100);
    constexpr Duration next_look = std::chrono::seconds(1);

    wakes_.take(stage_);
    refresh();
    take_part();
    const ssm_reading& position = status_.position;
    const bool runs = status_.state == SSM_STATE_RUNNING || status_.state == SSM_STATE_FLUSHING;
    if (runs) {
        has_moved_ = has_moved_ || position.rate != 0;
        if (has_moved_) {
            stage_.report_position({Duration(position.time), TimePoint(Duration(position.instant)),
                                    static_cast<double>(position.rate) / SSM_RATE_ONE});
        }
        check_interrupts();
        // On the multiple, so that all ends share one wake-up.
        const Duration interval = position.rate != 0 ? next_look : first_look;
        stage_.wake_at(TimePoint((stage_.now().time_since_epoch() / interval + 1) * interval));
    }
    for (; xruns_ < status_.xruns; ++xruns_)
        stage_.report_xrun({});
    wakes_.arm(stage_);
    return status_;
}

} // namespace ssm
