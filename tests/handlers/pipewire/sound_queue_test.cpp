// SPDX-License-Identifier: MIT
#include "pipewire/sound_queue.h"

#include <gmock/gmock.h>

namespace ssm::pipewire {
namespace {

using Samples = std::vector<float>;
using testing::ElementsAre;

void add(SoundQueue& queue, const Samples& samples)
{
    queue.add(std::as_bytes(std::span(samples)));
}

Samples take(SoundQueue& queue, std::size_t most = 100)
{
    Samples samples(most);
    samples.resize(queue.read(std::as_writable_bytes(std::span(samples))) / sizeof(float));
    return samples;
}

TEST(SoundQueue, GivesSoundAndSilenceInOrderAsItWraps)
{
    SoundQueue queue(2 * sizeof(float), 9);
    for (int round = 1; round < 20; ++round) {
        add(queue, {static_cast<float>(round), 2, 3, 4});
        queue.add_silence_until(queue.end() + 1);
        add(queue, {5, 6});
        EXPECT_THAT(take(queue, 3), ElementsAre(round, 2));
        EXPECT_THAT(take(queue), ElementsAre(3, 4, 0, 0, 5, 6));
    }
    EXPECT_EQ(queue.position(), 19 * 4);
    EXPECT_EQ(queue.take_lost(), 0);
}

TEST(SoundQueue, SoundWithNoRoomIsCountedAndWhatFollowsKeepsItsPlace)
{
    SoundQueue queue(sizeof(float), 4);
    add(queue, {1, 2, 3});
    add(queue, {4, 5});
    EXPECT_THAT(take(queue), ElementsAre(1, 2, 3));
    add(queue, {6});
    EXPECT_THAT(take(queue), ElementsAre(0, 0, 6));
    EXPECT_EQ(queue.take_lost(), 2);
    EXPECT_EQ(queue.take_lost(), 0);
}

TEST(SoundQueue, WhatCameInAPauseIsNeitherPlayedNorMissed)
{
    SoundQueue queue(sizeof(float), 4);
    add(queue, {1, 2, 3});
    EXPECT_THAT(take(queue, 1), ElementsAre(1));
    add(queue, {4, 5, 6, 7});
    queue.skip_all();
    EXPECT_EQ(queue.position(), 7);
    add(queue, {8});
    EXPECT_THAT(take(queue), ElementsAre(8));
    EXPECT_EQ(queue.take_lost(), 0);
}

} // namespace
} // namespace ssm::pipewire
