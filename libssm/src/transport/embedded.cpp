// SPDX-License-Identifier: MIT
// The provider that needs no kernel module: sealed memfds, and eventfds for pulses.
#include "transport/control_block.h"
#include "transport/ring.h"
#include "transport/transport.h"

#include <fcntl.h>
#include <sys/eventfd.h>

#include <vector>

namespace ssm {
namespace {

enum class Peers { read, write };

Region create_region(const char* name, std::size_t size, Peers peers)
{
    UniqueFd fd(checked(memfd_create(name, MFD_CLOEXEC | MFD_ALLOW_SEALING), name));
    checked(ftruncate(fd.get(), static_cast<off_t>(size)), name);
    Mapping mapping(fd.get(), size);
    // A peer that could shrink the file could kill us with SIGBUS.
    const int seals = F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL;
    checked(
        fcntl(fd.get(), F_ADD_SEALS, peers == Peers::read ? seals | F_SEAL_FUTURE_WRITE : seals),
        name);
    return {std::move(fd), std::move(mapping)};
}

/// What a group keeps of one of its slaves.
struct Member {
    Mapping block;
    UniqueFd wake;
    SlaveTerms terms;
    std::atomic<bool> left{false};
    std::uint32_t pulses = 0;
    std::uint32_t overruns = 0;

    void compare(const Reading& master) noexcept
    {
        auto& shared = block.as<ssm_sync_slave>();
        const auto slave = read_reading(shared.reading);
        if (left || !slave || !slave->running())
            return;
        const Duration error = slave->at(master.instant) + terms.offset - master.time;
        if (std::chrono::abs(error) < terms.tolerance)
            return;
        if (load(shared.answered) != pulses)
            store(shared.overruns, ++overruns);
        store(shared.error, error.count());
        store(shared.pulses, ++pulses);
        if (wake)
            eventfd_write(wake.get(), 1);
    }
};

class EmbeddedSlave final : public SyncSlave {
public:
    EmbeddedSlave(const SlaveDescriptors& shared, const SyncMaster* group,
                  std::shared_ptr<Member> member)
        : SyncSlave(shared, group), member_(std::move(member))
    {
    }
    ~EmbeddedSlave() override { member_->left = true; }

private:
    std::shared_ptr<Member> member_;
};

class EmbeddedMaster final : public SyncMaster {
public:
    ssm_sync_master& block() noexcept override { return block_.mapping.as<ssm_sync_master>(); }

    void pulse() noexcept override
    {
        store(block().pulses, ++pulses_);
        const auto master = read_reading(block().reading);
        if (!master || !master->running())
            return;
        for (const auto& member : members_)
            member->compare(*master);
    }

    std::unique_ptr<SyncSlave> add_slave(const SlaveTerms& terms) override
    {
        std::erase_if(members_, [](const auto& member) { return member->left.load(); });
        if (members_.size() == SSM_MAX_SLAVES)
            fail(ErrorCode::invalid_argument, "a group has at most {} slaves", SSM_MAX_SLAVES);
        Region block = create_region("ssm-slave", sizeof(ssm_sync_slave), Peers::write);
        auto member = std::make_shared<Member>();
        member->block = std::move(block.mapping);
        member->terms = terms;
        if (terms.wake)
            member->wake = make_eventfd();
        auto slave = std::make_unique<EmbeddedSlave>(
            SlaveDescriptors{block_.fd.get(), block.fd.get(), 0, member->wake.get()}, this, member);
        members_.push_back(std::move(member));
        return slave;
    }

private:
    Region block_ = create_region("ssm-master", sizeof(ssm_sync_master), Peers::read);
    std::vector<std::shared_ptr<Member>> members_;
    std::uint32_t pulses_ = 0;
};

class EmbeddedTransport final : public Transport {
public:
    [[nodiscard]] std::size_t stride(std::size_t size) const noexcept override
    {
        constexpr std::size_t cache_line = 64;
        return (size + cache_line - 1) / cache_line * cache_line;
    }

    PoolMemory allocate_pool(std::size_t size, std::uint32_t min, std::uint32_t max) override
    {
        for (std::uint32_t count = max;; count = std::max(min, count / 2)) {
            try {
                return {create_region("ssm-pool", count * stride(size), Peers::read), count,
                        stride(size)};
            } catch (const Error& error) {
                if (count == min || error.code() != ErrorCode::no_memory)
                    throw;
            }
        }
    }

    Region create_ring(std::uint32_t slots) override
    {
        return create_region("ssm-ring", ring_bytes(slots), Peers::write);
    }

    std::unique_ptr<SyncMaster> create_sync_group() override
    {
        return std::make_unique<EmbeddedMaster>();
    }
};

} // namespace

Region create_shared_region(const char* name, std::size_t size)
{
    return create_region(name, size, Peers::write);
}

std::unique_ptr<Transport> make_embedded_transport()
{
    return std::make_unique<EmbeddedTransport>();
}

} // namespace ssm
