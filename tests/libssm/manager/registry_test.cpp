// SPDX-License-Identifier: MIT
// Handlers, protocols and endpoints.
#include "fakes.h"
#include "support/scratch.h"

#include <fstream>

namespace ssm::test {
namespace {

class Handlers : public testing::Test, public Rig {};

TEST_F(Handlers, AreListedAndLoadedOnlyWhenNamed)
{
    const Scratch scratch;
    std::ofstream(scratch / "broken.so") << "not a library";
    Rig rig(manual, {.plugin_path = {scratch.path()}});
    EXPECT_THAT(rig.manager.handlers(),
                testing::IsSupersetOf({"broken", "count", "discard", "sim", "tone"}));
    EXPECT_EQ(rig.manager.create_stream("tone:", "discard:").state(), State::stopped);
    EXPECT_TRUE(rig.manager.handler("sim").has(Role::source));
    EXPECT_FALSE(rig.manager.handler("tone").has(Role::target));
    expect_error(ErrorCode::unsupported, {"broken.so"},
                 [&] { return rig.manager.handler("broken"); });
}

TEST_F(Handlers, APluginForAnotherAbiIsRefusedUncalled)
{
    Rig rig(manual, {.plugin_path = {BAD_PLUGINS}});
    expect_error(ErrorCode::unsupported,
                 {"stale.so", "ABI " + std::to_string(plugin_abi + 41), "compile"},
                 [&] { return rig.manager.create_stream("stale:", "discard:"); });
}

TEST_F(Handlers, NamesAreCheckedAndCannotReachOutsideThePluginFolders)
{
    expect_error(ErrorCode::not_found, {"../libssm"}, [&] { return manager.handler("../libssm"); });
    expect_error(ErrorCode::invalid_argument, {"My Handler"},
                 [&] { manager.add_handler({.name = "My Handler"}); });
    expect_error(ErrorCode::exists, {"count"}, [&] { manager.add_handler({.name = "count"}); });
}

TEST_F(Handlers, WrongEndpointsSayWhatWouldWork)
{
    const auto create = [&](const Endpoint& source, const Endpoint& target) {
        return [=, this] { return manager.create_stream(source, target); };
    };
    expect_error(ErrorCode::not_found, {"no handler 'other'", "sim", "file:other:0"},
                 create("tone:", "other:0"));
    expect_error(ErrorCode::not_found, {"no handler 'smi' (did you mean 'sim'?)"},
                 create("tone:", "smi:0"));
    constexpr auto code = ErrorCode::invalid_argument;
    expect_error(code, {"tone cannot be a target"}, create("tone:", "tone:"));
    expect_error(code, {"'pace'", "paced", "offset"},
                 create("tone:", {"discard:", {{"pace", "1"}}}));
    expect_error(code, {"'offset'", "level"}, create({"tone:", {{"offset", "1s"}}}, "discard:"));
    expect_error(code, {"'frequency'"}, create("tone:", {"sim:", {{"frequency", "1"}}}));
    expect_error(code, {"sim:", "ppm=fast"}, create("tone:", {"sim:", {{"ppm", "fast"}}}));
    expect_error(code, {"discard:", "real time"},
                 create("tone:", {"discard:", {{"offset", "1s"}}}));
    expect_error(code, {"empty"}, create("", "discard:"));
}

TEST_F(Handlers, AnInstalledProtocolAppliesToLaterStreamsOfItsKey)
{
    const ProtocolKey key{MediaType::audio, "s32"};
    Protocol protocol = manager.protocol("count", key);
    protocol.format = {MediaType::audio, "s32"};
    protocol.max_buffers = 11;
    manager.install_protocol("count", protocol);
    protocol.variant = 2;
    protocol.max_buffers = 13;
    manager.install_protocol("count", protocol);
    EXPECT_EQ(manager.handler("count").protocols.size(), 3);
    EXPECT_EQ(manager.protocol("count", {MediaType::audio, "s16"}).max_buffers, 4);

    const auto buffers = [&](const Options& words) {
        return manager.create_stream({"count:", words}, "discard:").statistics().pools[0].buffers;
    };
    EXPECT_EQ(buffers({}), 11);
    EXPECT_EQ(buffers({{"variant", "2"}}), 13);
    expect_error(ErrorCode::not_found, {"variant 3"}, [&] { return buffers({{"variant", "3"}}); });

    manager.remove_protocol("count", key);
    EXPECT_EQ(buffers({}), 4);
    expect_error(ErrorCode::not_found, {"count", "audio s32"},
                 [&] { manager.remove_protocol("count", key); });
    expect_error(ErrorCode::invalid_argument, {"min_buffers"},
                 [&] { manager.install_protocol("count", {.min_buffers = 0}); });
}

TEST_F(Handlers, AConversionIsInsertedOnlyWhereItIsNeeded)
{
    manager.remove_protocol("probe", {});
    manager.install_protocol("probe", {.format = pcm_format(SampleFormat::s32, 8000, 2)});
    auto streams = manager.create_streams("count:", {"probe:", "discard:"});
    ASSERT_EQ(streams[0].links().size(), 2);
    EXPECT_EQ(streams[0].links()[0].target.handler, "convert");
    EXPECT_EQ(streams[1].links().size(), 1);
    streams[0].start();
    streams[0].wait();
    ASSERT_EQ(probes[""].samples.size(), 16000);
    EXPECT_EQ(probes[""].samples.back(), 8000);
}

TEST_F(Handlers, WhatCannotBeConvertedFailsInNegotiation)
{
    manager.remove_protocol("probe", {});
    manager.install_protocol("probe", {.format = {MediaType::video}});
    expect_error(ErrorCode::negotiation, {"'count:' offers audio", "'probe:' offers video"},
                 [&] { return manager.create_stream("count:", "probe:"); });
}

} // namespace
} // namespace ssm::test
