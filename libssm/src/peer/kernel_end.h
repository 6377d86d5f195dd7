// SPDX-License-Identifier: MIT
#pragma once

#include "peer/wake_set.h"
#include "stream/stage.h"

#include <linux/ssm_ioctl.h>

namespace ssm {

/// Empty if the module cannot be used.
std::vector<DeviceInfo> list_kernel_ends();

/// A driver's stream end, as a source and a target both drive it. The driver is given the group or
/// the control block of the node that runs the handler, and pulses or is pulsed with no help from
/// here. Any call but kick() throws once the end has failed.
class KernelEnd {
public:
    /// Throws not_found, busy, and unsupported unless the manager stands on the module.
    explicit KernelEnd(const HandlerArgs& args);

    [[nodiscard]] Stage& stage() const noexcept { return stage_; }
    [[nodiscard]] const ssm_end_info& info() const noexcept { return info_; }
    [[nodiscard]] bool can(std::uint32_t abilities) const noexcept
    {
        return (info_.abilities & abilities) != 0;
    }
    [[nodiscard]] Format format() const;
    /// Fills in what follows from the driver's description.
    void describe(Protocol& offer) const;
    /// How long one buffer of the size that the driver suggests lasts; 10 ms if that is unknown.
    [[nodiscard]] Duration period() const;

    /// Puts it on a ring, whose other side is this process if `wakes`.
    void attach(std::uint32_t role, int pool, int ring, bool wakes);
    [[nodiscard]] bool is_attached() const noexcept { return is_attached_; }
    void detach();

    void start(const Reading& plan);
    /// `how` is one of SSM_STOP_*. Does nothing if that is not legal now.
    void stop(std::uint32_t how);
    void kick() const noexcept;

    /// Passes the driver's position and xruns on, and arranges to be woken for more.
    const ssm_end_status& service();
    /// As service() or stop() last found it.
    [[nodiscard]] const ssm_end_status& status() const noexcept { return status_; }

private:
    void open();
    void refresh();
    void take_part();
    void check_interrupts();
    template <typename Request>
    void control(unsigned long command, Request request, std::string_view what);

    Stage& stage_;
    UniqueFd device_;
    ssm_end_info info_;
    UniqueFd end_;
    UniqueFd bell_ = make_eventfd();
    WakeSet wakes_;

    ssm_end_status status_{};
    std::uint64_t xruns_ = 0;
    bool is_attached_ = false;
    bool is_in_group_ = false;
    /// Whether the driver's clock has run since start().
    bool has_moved_ = false;
    TimePoint started_{};
    bool has_warned_ = false;
};

} // namespace ssm
