// SPDX-License-Identifier: MIT
#pragma once

#include "peer/kernel_source.h"

namespace ssm {

/// Has a driver play the stream's own buffers, or read a KernelSource's ring by itself. An end
/// that is only a clock takes part as a non-streaming member.
class KernelTarget final : public Target, public Exporter {
public:
    explicit KernelTarget(const HandlerArgs& args);

    bool couple(Handler* source) override;
    Format accept(const Format& offered) override;
    void adjust(Protocol& offer) override;
    void fit(Protocol& offer, const Protocol& agreed) override;
    void configure(const Protocol& agreed) override;
    [[nodiscard]] Duration latency() const override { return end_.period(); }

    void prepare() override { discard(); }
    void start(const Reading& plan) override;
    void pause() override;
    void discard() override;
    void service() override;
    ConsumeResult consume(const Buffer& buffer) override;
    void flush() override { send_marker(SSM_SLOT_FLUSH); }
    void finish() override { send_marker(SSM_SLOT_END); }
    bool draining() override;

private:
    [[nodiscard]] bool is_clock() const noexcept { return !end_.can(SSM_END_CONSUMER); }
    /// Gives the driver the pool in which `data` lies, or else one for copies.
    void attach_for(std::span<const std::byte> data);
    void send_marker(std::uint32_t flags);

    KernelEnd end_;
    Counter& played_;
    Counter& copied_;
    KernelSource* source_ = nullptr;
    Protocol agreed_;

    Region ring_region_;
    /// Empty until the first buffer, and if a driver writes the ring.
    std::optional<Lender> ring_;
    std::span<const std::byte> pool_;
    std::size_t stride_ = 0;
    std::optional<CopyPool> copies_;
    /// A start that came before the first buffer.
    std::optional<Reading> pending_start_;
};

} // namespace ssm
