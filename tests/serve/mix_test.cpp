// SPDX-License-Identifier: MIT
// The server and its client, on manual time.
#include "handlers/convert/heap_watch.h"
#include "served.h"

#include <fmt/format.h>

#include <complex>
#include <fstream>
#include <list>
#include <numbers>
#include <random>

namespace ssm::test {
namespace {

using Flow = ServeClient::Flow;
using testing::HasSubstr;

Endpoint card(const std::string& name, Options words = {})
{
    words.set("buffer", words.text("buffer").value_or("120ms"));
    return {"sim:" + name, words};
}

class Mix : public Served {
protected:
    Mix() : Served(std::make_shared<ManualTimebase>()) {}

    void serve_mono(std::vector<Endpoint> cards = {card("a")}, Options words = {})
    {
        words.set("channels", "1");
        serve(std::move(cards), words);
        manager.sleep_for(1003ms);
    }

    /// A program whose ring holds all of `samples`, and runs.
    template <typename Sample>
    ServeClient& play(const std::vector<Sample>& samples, SampleFormat format = SampleFormat::s32,
                      std::uint32_t rate = 48000)
    {
        ServeClient& client = clients.emplace_back(name);
        client.open(format, rate, samples.size());
        client.write(0, std::as_bytes(std::span(samples)));
        client.set_flow(Flow::draining);
        return client;
    }

    bool has_unbroken(const Samples& samples)
    {
        const Samples all = tape();
        return std::search(all.begin(), all.end(), samples.begin(), samples.end()) != all.end();
    }

    /// What is truly in the air.
    double heard(std::size_t card = 0)
    {
        return std::stod(streams[card].send_message(Role::target, "heard"));
    }

    std::list<ServeClient> clients;
};

/// The memory that a program shares with the server, if it is the only one.
std::span<std::byte> shared_memory()
{
    std::ifstream maps("/proc/self/maps");
    for (std::string line; std::getline(maps, line);) {
        void* begin = nullptr;
        void* end = nullptr;
        if (line.find("ssm-program") != line.npos &&
            std::sscanf(line.c_str(), "%p-%p", &begin, &end) == 2)
            return {static_cast<std::byte*>(begin), static_cast<std::byte*>(end)};
    }
    return {};
}

TEST_F(Mix, ProgramsInAnyFormatAreSummedExactly)
{
    serve_mono();
    play(counting(4800));
    play(std::vector<std::int16_t>(2400, -3), SampleFormat::s16);
    play(std::vector<float>(1200, 0.25F), SampleFormat::f32);
    manager.sleep_for(300ms);

    Samples sum = counting(4800);
    std::for_each_n(sum.begin(), 2400, [](std::int32_t& sample) { sample -= 3 << 16; });
    std::for_each_n(sum.begin(), 1200, [](std::int32_t& sample) { sample += 1 << 29; });
    EXPECT_EQ(sound(), sum);
}

TEST_F(Mix, OtherRatesAreConvertedCleanly)
{
    serve_mono();
    for (const std::uint32_t rate : {8000, 44100, 96000, 176400}) {
        const std::size_t before = tape().size();
        std::vector<double> tone(rate / 5);
        for (std::size_t i = 0; i < tone.size(); ++i)
            tone[i] = 0.5 * std::sin(2 * std::numbers::pi * 1000 * static_cast<double>(i) / rate);
        play(tone, SampleFormat::f64, rate);
        manager.sleep_for(300ms);

        // 100 whole cycles from the middle, against the sine of 1 kHz that fits them best.
        const Samples all = tape();
        std::complex<double> fit;
        const auto turn = [](int i) { return std::polar(1.0, 2 * std::numbers::pi * i / 48); };
        for (int i = 0; i < 4800; ++i)
            fit += all.at(before + 2400 + i) * 0x1p-31 / turn(i) / 2400.0;
        double worst = 0;
        for (int i = 0; i < 4800; ++i)
            worst = std::max(worst,
                             std::abs(all[before + 2400 + i] * 0x1p-31 - (fit * turn(i)).real()));
        EXPECT_NEAR(std::abs(fit), 0.5, 1e-4) << rate;
        EXPECT_LT(worst, 2e-6) << rate;
    }
}

TEST_F(Mix, SoundStartsSoonAndTheDelayIsTrueOnEveryCard)
{
    serve_mono({card("a", {{"ppm", "300"}, {"latency", "7ms"}}), card("b", {{"ppm", "-200"}})});
    for (const std::uint32_t rate : {48000, 44100, 96000}) {
        // A ramp of half a second, so a sample's value is its time.
        std::vector<double> ramp(rate / 2);
        for (std::size_t i = 0; i < ramp.size(); ++i)
            ramp[i] = static_cast<double>(i) / rate;
        ServeClient& client = play(ramp, SampleFormat::f64, rate);
        manager.sleep_for(1ms);
        const TimePoint ends = manager.now() + client.status(manager.now()).delay;
        EXPECT_LT(ends - manager.now(), 500ms + 130ms);
        manager.sleep_for(140ms);
        for (; manager.now() < ends - 10ms; manager.sleep_for(13ms)) {
            const Duration delay = client.status(manager.now()).delay;
            EXPECT_NEAR(to_seconds(ends - manager.now()), to_seconds(delay), 100e-6);
            EXPECT_NEAR(heard(0), 0.5 - to_seconds(delay), 200e-6) << rate;
            EXPECT_NEAR(heard(1), heard(0), 50e-6);
        }
        manager.sleep_for(27ms);
        EXPECT_EQ(client.status(manager.now()).delay, 0s);
    }
    EXPECT_EQ(streams[1].statistics().resyncs, 0);
}

TEST_F(Mix, AShortBufferOnTheCardLowersTheDelay)
{
    serve_mono({card("a", {{"buffer", "20ms"}})});
    play(Samples(48000, 1 << 30));
    manager.sleep_for(45ms);
    EXPECT_EQ(heard(), 0.5);
    manager.sleep_for(500ms);
    EXPECT_EQ(streams[0].statistics().underruns, 0);
}

TEST_F(Mix, AProgramWithATinyBufferIsPlayedWithNoGap)
{
    serve_mono();
    ServeClient client(name);
    client.open(SampleFormat::s32, 48000, 256);
    manager.sleep_for(1ms);
    const Samples samples = counting(9600);
    client.set_flow(Flow::running);
    for (std::int64_t written = 0; written < 9600; manager.sleep_for(3ms)) {
        const auto end = std::min<std::int64_t>(client.status(manager.now()).taken + 256, 9600);
        client.write(written, std::as_bytes(std::span(samples).subspan(written, end - written)));
        written = end;
    }
    manager.sleep_for(100ms);
    EXPECT_TRUE(has_unbroken(samples));
}

TEST_F(Mix, APauseLosesNothingAndADropOnlyWhatWasNotTaken)
{
    serve_mono();
    ServeClient& client = play(counting(24000));
    manager.sleep_for(100ms);
    client.set_flow(Flow::stopped);
    const std::int64_t paused_at = client.status(manager.now()).taken;
    manager.sleep_for(200ms);
    EXPECT_EQ(sound(), counting(paused_at));
    client.set_flow(Flow::running);
    manager.sleep_for(100ms);

    Samples expected = counting(client.status(manager.now()).taken);
    client.drop();
    const Samples next = counting(24000, 1'000'000);
    client.write(0, std::as_bytes(std::span(next)));
    client.set_flow(Flow::running);
    manager.sleep_for(600ms);
    expected.insert(expected.end(), next.begin(), next.end());
    EXPECT_EQ(sound(), expected);
    EXPECT_THAT(tell("programs"), HasSubstr(" running 48000 1 0 1 "));
}

TEST_F(Mix, GarbageInARingDisturbsNoOtherProgram)
{
    serve_mono();
    std::mt19937 random(1);
    for (int round = 1; round <= 3; ++round) {
        ServeClient& bad = play(Samples(9600));
        const auto memory = shared_memory();
        ASSERT_FALSE(memory.empty());
        const Samples samples = counting(4800, round * 10'000);
        play(samples);
        std::ranges::generate(memory, [&] { return std::byte(round == 1 ? 0xff : random()); });
        manager.sleep_for(300ms);

        EXPECT_TRUE(has_unbroken(samples));
        EXPECT_EQ(sound().size(), round * 4800);
        expect_error(ErrorCode::io, {"gone"}, [&] { bad.receive(); });
        EXPECT_TRUE(eventually([&] { return said("wrote garbage") == round; }));
        clients.clear();
        EXPECT_TRUE(eventually([&] { return shared_memory().empty(); }));
    }
}

TEST_F(Mix, WildFloatsAreHeldToFullScale)
{
    serve_mono();
    play(std::vector<float>{NAN, INFINITY, 1e30F}, SampleFormat::f32);
    play(Samples(3, -(1 << 30)));
    manager.sleep_for(100ms);
    EXPECT_EQ(sound(), (Samples{-(1 << 30), 1 << 30, 1 << 30}));
}

TEST_F(Mix, AProcessKeepsItsVolume)
{
    serve_mono();
    clients.emplace_back(name).open(SampleFormat::s32, 48000, 100);
    tell(fmt::format("volume {} 50%", getpid()));
    manager.sleep_for(100ms);
    clients.clear();
    EXPECT_TRUE(eventually([&] { return tell("programs").empty(); }));

    play(Samples(4800, 1000));
    manager.sleep_for(200ms);
    EXPECT_EQ(sound(), Samples(4800, 500));
    tell(fmt::format("mute {}", getpid()));
    manager.sleep_for(100ms);
    play(Samples(4800, 1000));
    manager.sleep_for(200ms);
    EXPECT_EQ(sound().size(), 4800);
    expect_error(ErrorCode::not_found, {"process 1 "}, [&] { tell("mute 1"); });
    expect_error(ErrorCode::invalid_argument, {"volume PID"}, [&] { tell("volume loud"); });
}

TEST_F(Mix, ItRestsAfterAMinuteAndItsCardsComeBack)
{
    serve_mono({card("a"), card("b", {{"ppm", "100"}})}, {{"rate", "8000"}});
    expect_error(ErrorCode::invalid_state, {"running"}, [&] { streams[0].release_card(); });
    manager.sleep_for(58s);
    EXPECT_EQ(said("idle"), 0);
    manager.sleep_for(2s);
    EXPECT_EQ(said("idle"), 1);
    EXPECT_EQ(tell("rest"), "true");
    streams[0].stop();
    for (Stream& stream : streams)
        stream.release_card();
    manager.sleep_for(1h);
    EXPECT_TRUE(streams[1].statistics().device_lost);

    ServeClient& client = play(Samples(8000, 1 << 30), SampleFormat::s32, 8000);
    EXPECT_EQ(tell("rest"), "false");
    manager.sleep_for(1ms);
    EXPECT_EQ(said("wanted"), 1);
    streams[0].start();
    manager.sleep_for(500ms);
    EXPECT_EQ(heard(0), 0.5);
    EXPECT_NEAR(heard(1), 0.5, 1e-4);
    manager.sleep_for(client.status(manager.now()).delay);
    EXPECT_EQ(sound(), Samples(8000, 1 << 30));
}

TEST_F(Mix, MixingDoesNotAllocate)
{
    serve_mono();
    play(counting(48000));
    play(counting(44100), SampleFormat::s32, 44100);
    manager.sleep_for(100ms);
    // The call itself allocates, however long it sleeps.
    const auto calls_in = [&](Duration time) {
        const std::size_t before = heap_calls();
        manager.sleep_for(time);
        return heap_calls() - before;
    };
    const std::size_t briefly = calls_in(1ns);
    EXPECT_LE(calls_in(500ms), briefly);
}

TEST_F(Mix, RefusalsSayWhy)
{
    expect_error(ErrorCode::not_found, {"ssmctl serve --name " + name}, [&] { ServeClient{name}; });
    serve_mono();
    expect_error(ErrorCode::busy, {"in use"},
                 [&] { return manager.create_stream("serve:" + name, "discard:"); });
    for (int i = 0; i < 128; ++i)
        clients.emplace_back(name);
    expect_error(ErrorCode::busy, {"128 programs"}, [&] { ServeClient{name}; });
    clients.pop_back();
    EXPECT_TRUE(eventually([&] { return std::ranges::count(tell("programs"), '\n') == 127; }));

    ServeClient last(name);
    expect_error(ErrorCode::unsupported, {"384000 Hz"},
                 [&] { last.open(SampleFormat::s16, 768'000, 100); });
    expect_error(ErrorCode::unsupported, {"64 MiB"},
                 [&] { last.open(SampleFormat::s16, 48000, 1 << 30); });
    streams[0].close();
    expect_error(ErrorCode::io, {"gone"}, [&] { last.open(SampleFormat::s16, 48000, 100); });
}

} // namespace
} // namespace ssm::test
