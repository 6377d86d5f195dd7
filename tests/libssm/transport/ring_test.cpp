// SPDX-License-Identifier: MIT
#include "transport/inlet.h"

#include "support/expect_error.h"
#include "support/property.h"
#include "transport_under_test.h"

#include <cstring>
#include <thread>

namespace ssm::test {
namespace {

struct Bell final : Doorbell {
    void ring() noexcept override
    {
        rings.fetch_add(1);
        rings.notify_one();
    }
    std::atomic<int> rings{0};
};

/// One producer and its consumers. Each buffer carries its serial number.
struct Channel {
    Channel(std::uint32_t buffers, std::size_t consumers)
        : outlet(std::make_unique<Pool>(
              Protocol{.buffer_size = 8, .min_buffers = buffers, .max_buffers = buffers},
              transport(), budget)),
          bells(consumers)
    {
        for (Bell& bell : bells) {
            Lane& lane = outlet.add_lane();
            lane.consumer = &bell;
            lanes.push_back(&lane);
            inlets.emplace_back(outlet.pool(), lane.ring(), lane.producer.capacity(),
                                producer_bell);
        }
    }

    void send()
    {
        const std::uint32_t index = outlet.next();
        std::memcpy(outlet.pool().memory(index).data(), &sent, sizeof sent);
        outlet.publish({index, 0, 0, sizeof sent, sent, 1, 0, {}});
        ++sent;
    }
    ssm_ring& ring() { return *reinterpret_cast<ssm_ring*>(lanes[0]->ring().data()); }
    ssm_slot& slot(int index) { return reinterpret_cast<ssm_slot*>(&ring() + 1)[index]; }

    Budget budget{1 << 30};
    Outlet outlet;
    Bell producer_bell;
    std::deque<Bell> bells;
    std::vector<Lane*> lanes;
    std::deque<Inlet> inlets;
    std::int64_t sent = 0;
};

std::int64_t serial(std::span<const std::byte> data)
{
    std::int64_t number = 0;
    std::memcpy(&number, data.data(), sizeof number);
    return number;
}

TEST(Ring, EveryConsumerGetsEveryBufferOnceInOrderAndUnchanged)
{
    for_all([] {
        const auto buffers = pick(1U, 9U);
        Channel channel(buffers, pick<std::size_t>(1, 3));
        std::vector<std::int64_t> next(channel.inlets.size());
        std::vector<std::deque<Buffer>> kept(channel.inlets.size());

        for (const int action : *rc::gen::container<std::vector<int>>(
                 200, rc::gen::resize(100, rc::gen::inRange(0, 30)))) {
            const std::size_t who = action / 10 % channel.inlets.size();
            Inlet& inlet = channel.inlets[who];
            channel.outlet.collect();
            if (action % 10 < 3 && channel.outlet.empties() != 0) {
                channel.send();
            } else if (action % 10 < 8 && inlet.front() != nullptr) {
                RC_ASSERT(serial(inlet.front()->buffer.data) == next[who]++);
                if (action % 2 == 0) {
                    kept[who].push_back(inlet.front()->buffer);
                    inlet.keep();
                } else {
                    inlet.pop();
                }
            } else if (!kept[who].empty()) {
                RC_ASSERT(serial(kept[who].front().data) == kept[who].front().time.count());
                kept[who].pop_front();
                inlet.release_kept();
            }

            // A buffer is out for exactly as long as some consumer still needs it or an older one.
            std::int64_t oldest = channel.sent;
            for (std::size_t i = 0; i < next.size(); ++i)
                oldest = std::min(oldest, kept[i].empty() ? next[i] : kept[i].front().time.count());
            channel.outlet.collect();
            RC_ASSERT(buffers - channel.outlet.empties() == std::size_t(channel.sent - oldest));
        }
        for (Inlet& inlet : channel.inlets)
            inlet.clear();
        channel.outlet.collect();
        RC_ASSERT(channel.outlet.empties() == buffers);
    });
}

TEST(Ring, CountsWrapAround)
{
    for_all([] {
        const Region region = transport().create_ring(4);
        auto& ring = region.mapping.as<ssm_ring>();
        ring.producer.count = ring.consumer.count = UINT32_MAX - pick(0U, 20U);
        RingProducer producer(region.mapping.bytes(), 4);
        RingConsumer consumer(region.mapping.bytes(), 4);
        std::int64_t sent = 0;
        for (std::int64_t received = 0; received < 40;) {
            RC_ASSERT(consumer.wait_for(consumer.taken() + 1));
            for (int burst = pick(1, 4); burst > 0; --burst)
                producer.publish({0, 0, 0, 0, sent++, 0, 0, {}});
            RC_ASSERT(producer.peer_needs_waking());
            for (; !consumer.empty(); consumer.release())
                RC_ASSERT(consumer.take().time == received++);
            producer.collect([](std::uint32_t) {});
            RC_ASSERT(producer.outstanding() == 0U);
        }
    });
}

TEST(Ring, ASideIsWokenOnlyIfItWaitsAndOnlyAtItsNumber)
{
    Channel channel(4, 1);
    Inlet& inlet = channel.inlets[0];
    channel.send();
    channel.outlet.notify();
    EXPECT_EQ(channel.bells[0].rings, 0);

    EXPECT_FALSE(inlet.has_or_waits(2));
    for (int i = 0; i < 3; ++i) {
        channel.send();
        channel.outlet.notify();
    }
    EXPECT_EQ(channel.bells[0].rings, 1);

    ASSERT_TRUE(channel.outlet.wait_for(3));
    for (int released = 1; released <= 4; ++released) {
        ASSERT_NE(inlet.front(), nullptr);
        inlet.pop();
        inlet.notify();
        EXPECT_EQ(channel.producer_bell.rings, released < 3 ? 0 : 1);
    }
}

TEST(Ring, ThreadsThatSleepMissNoWakeUp)
{
    constexpr std::int64_t total = 20'000;
    Channel channel(3, 2);
    std::vector<std::jthread> consumers;
    consumers.reserve(2);
    for (std::size_t who = 0; who < 2; ++who) {
        consumers.emplace_back([&channel, who] {
            Inlet& inlet = channel.inlets[who];
            for (std::int64_t next = 0; next < total;) {
                const int rings = channel.bells[who].rings;
                if (const Arrival* arrival = inlet.front()) {
                    EXPECT_EQ(serial(arrival->buffer.data), next++);
                    inlet.pop();
                    inlet.notify();
                } else if (inlet.wait()) {
                    channel.bells[who].rings.wait(rings);
                }
            }
        });
    }
    while (channel.sent < total) {
        const int rings = channel.producer_bell.rings;
        if (channel.outlet.wait_for(1)) {
            channel.producer_bell.rings.wait(rings);
        } else {
            channel.send();
            channel.outlet.notify();
        }
    }
}

TEST(Ring, ALyingProducerGetsAnError)
{
    const std::vector<std::function<void(Channel&)>> lies{
        [](Channel& c) { c.ring().producer.count = 1000; },
        [](Channel& c) { c.ring().producer.count = UINT32_MAX; },
        [](Channel& c) { c.slot(0).buffer = 4; },
        [](Channel& c) { c.slot(0).buffer = SSM_NO_BUFFER; },
        [](Channel& c) { c.slot(0).size = 9; },
        [](Channel& c) { c.slot(0).offset = UINT32_MAX; },
        [](Channel& c) { c.slot(0).flags = 1U << 20; },
        [](Channel& c) { c.slot(0).flags = SSM_SLOT_END; },
        [](Channel& c) { c.slot(0).time = INT64_MAX; },
        [](Channel& c) { c.slot(0).duration = -1; }};
    for (const auto& lie : lies) {
        Channel channel(4, 1);
        channel.send();
        lie(channel);
        expect_error(ErrorCode::io, {"corrupted the ring"},
                     [&] { return channel.inlets[0].front(); });
    }
}

TEST(Ring, ALyingConsumerCannotFreeABufferTwice)
{
    Channel channel(4, 1);
    channel.send();
    channel.slot(0).buffer = 3;
    channel.ring().consumer.count = 1;
    channel.outlet.collect();
    EXPECT_EQ(channel.outlet.empties(), 4);
    EXPECT_EQ(channel.outlet.next(), 0);

    channel.ring().consumer.count = 2;
    expect_error(ErrorCode::io, {"never sent"}, [&] { channel.outlet.collect(); });
}

} // namespace
} // namespace ssm::test
