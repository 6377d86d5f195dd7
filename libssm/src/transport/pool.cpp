// SPDX-License-Identifier: MIT
#include "transport/pool.h"

namespace ssm {

static_assert(max_pool_buffers == SSM_MAX_BUFFERS);

std::uint32_t Budget::take(std::size_t each, std::uint32_t min, std::uint32_t max)
{
    const std::lock_guard lock(mutex_);
    const auto count = static_cast<std::uint32_t>(std::min<std::size_t>(max, left_ / each));
    if (count < min) {
        fail(ErrorCode::no_memory,
             "the pool needs at least {} buffers of {} bytes, {} in all, but only {} of the "
             "memory budget of {} are left; use fewer streams, or fewer or smaller buffers",
             min, each, std::uint64_t{min} * each, left_, total_);
    }
    left_ -= count * each;
    return count;
}

void Budget::give_back(std::size_t bytes) noexcept
{
    const std::lock_guard lock(mutex_);
    left_ += bytes;
}

Pool::Pool(const Protocol& agreed, Transport& transport, Budget& budget, const Supplier& supplier,
           SharedRegions* exports)
    : budget_(budget), buffer_size_(agreed.buffer_size)
{
    if (agreed.non_streaming)
        return;
    switch (agreed.owner) {
    case BufferOwner::manager:
        allocate(agreed, transport, exports);
        break;
    case BufferOwner::source:
        buffers_.resize(agreed.max_buffers);
        break;
    case BufferOwner::target:
        gather(agreed, supplier);
        break;
    }
}

Pool::~Pool()
{
    budget_.give_back(charged_);
}

void Pool::allocate(const Protocol& agreed, Transport& transport, SharedRegions* exports)
{
    const std::size_t stride = transport.stride(buffer_size_);
    buffers_.reserve(agreed.max_buffers);
    const std::uint32_t affordable = budget_.take(stride, agreed.min_buffers, agreed.max_buffers);
    PoolMemory memory;
    try {
        memory = transport.allocate_pool(buffer_size_, agreed.min_buffers, affordable);
    } catch (const Error& error) {
        budget_.give_back(affordable * stride);
        fail(error.code(), "the pool needs at least {} buffers of {} bytes: {}", agreed.min_buffers,
             buffer_size_, error.what());
    }
    charged_ = memory.count * stride;
    budget_.give_back(affordable * stride - charged_);
    mapping_ = std::move(memory.region.mapping);
    if (exports != nullptr)
        exported_ = exports->add({std::move(memory.region.fd), mapping_.bytes(), memory.stride});
    for (std::uint32_t i = 0; i < memory.count; ++i)
        buffers_.push_back(mapping_.bytes().subspan(i * memory.stride, buffer_size_));
}

void Pool::gather(const Protocol& agreed, const Supplier& supplier)
{
    while (count() < agreed.max_buffers) {
        const auto memory = supplier(buffer_size_);
        if (memory.size() < buffer_size_)
            break;
        buffers_.push_back(memory.first(buffer_size_));
    }
    if (count() < agreed.min_buffers) {
        fail(ErrorCode::no_memory,
             "the pool needs at least {} buffers of {} bytes, but the target supplied {}",
             agreed.min_buffers, buffer_size_, count());
    }
}

} // namespace ssm
