// SPDX-License-Identifier: MIT
// Sources that are intermittent, as pipes are.
#include "recorded_cards.h"

#include <random>

namespace ssm::test {
namespace {

/// What `writer:` gives: mono samples at 8000 Hz that count from 1, as they are written.
struct WriterScript {
    struct Write {
        TimePoint instant;
        std::int64_t frames;
    };
    std::deque<Write> writes{};
    bool closes = false;
    bool is_live = false;
    std::int64_t read = 0;
};

class ScriptedWriter final : public Source {
public:
    ScriptedWriter(WriterScript& script, Context& context) : script_(script), context_(context) {}

    [[nodiscard]] Format format() const override { return pcm_format(SampleFormat::s16, 8000, 1); }
    [[nodiscard]] Duration latency() const override { return 100ms; }
    void adjust(Protocol& offer) override
    {
        offer.intermittent = true;
        offer.seekable = false;
        offer.prerolls = !script_.is_live;
    }

    FillResult fill(WritableBuffer& buffer) override
    {
        auto& writes = script_.writes;
        for (; !writes.empty() && writes.front().instant <= context_.now(); buffer.size += 2) {
            if (buffer.size == buffer.memory.size())
                return FillResult::more;
            const auto sample = static_cast<std::int16_t>(script_.read++ % 30000 + 1);
            std::memcpy(&buffer.memory[buffer.size], &sample, sizeof sample);
            if (--writes.front().frames == 0)
                writes.pop_front();
        }
        if (!writes.empty())
            context_.wake_at(writes.front().instant);
        return writes.empty() && script_.closes ? FillResult::end : FillResult::wait;
    }

private:
    WriterScript& script_;
    Context& context_;
};

/// A film whose second half comes at 5 s.
class PipedFilm final : public Source {
public:
    PipedFilm(FilmScript& script, Context& context) : film_(script), context_(context) {}

    [[nodiscard]] std::vector<Track> tracks() const override { return film_.tracks(); }
    void adjust(Protocol& offer) override
    {
        offer.interleaved = offer.intermittent = true;
        offer.records_per_buffer = 2;
        offer.buffer_size = 2048;
        offer.max_buffers = 64;
    }
    FillResult fill(WritableBuffer& buffer) override
    {
        if (frames_ == 50 && context_.now() < TimePoint(5s)) {
            context_.wake_at(TimePoint(5s));
            return FillResult::wait;
        }
        ++frames_;
        return film_.fill(buffer);
    }

private:
    Film film_;
    Context& context_;
    int frames_ = 0;
};

struct WriterRecord {
    WriterScript writer;
};

class Pauses : protected WriterRecord, public RecordedCards {
protected:
    Pauses()
    {
        manager.add_handler({.name = "writer", .source = [this](const HandlerArgs& args) {
                                 return std::make_unique<ScriptedWriter>(writer, args.context);
                             }});
    }

    void write(Duration at, Duration length)
    {
        writer.writes.push_back({TimePoint(at), time_to_frames(length, 8000)});
    }
    /// In steps of 20 ms on a clock that is `ppm` fast, each up to `jitter` late.
    void write_paced(Duration from, Duration length, double ppm = 0, Duration jitter = 1ns)
    {
        std::minstd_rand random(1);
        for (Duration done{}; done < length; done += 20ms) {
            write(from + from_seconds(to_seconds(done) / (1 + ppm * 1e-6)) +
                      jitter * (random() % 100) / 100,
                  20ms);
        }
    }
    void play(const std::vector<Endpoint>& targets, StreamOptions options = {})
    {
        streams = manager.create_streams("writer:", targets, watched(std::move(options)));
        streams[0].start();
    }
    void sleep_until(Duration end) { manager.sleep_for(TimePoint(end) - manager.now()); }

    /// Without any silence.
    std::vector<double> all_sound_on(const std::string& name)
    {
        std::vector<double> sound = cards[name].heard(manager.now());
        std::erase(sound, 0);
        return sound;
    }
    /// When the card first played more than `level` after `from`.
    Duration rise_on(const std::string& name, Duration from, double level = 0.5)
    {
        const RecordedCard& card = cards[name];
        const auto first =
            std::max<std::int64_t>(time_to_frames(TimePoint(from) - card.began, 8000), 0);
        const auto at = std::find_if(card.written.begin() + first, card.written.end(),
                                     [&](double sample) { return sample > level; });
        return card.began.time_since_epoch() + frames_to_time(at - card.written.begin(), 8000);
    }
    void expect_no_fault()
    {
        for (const Stream& stream : streams) {
            const Statistics statistics = stream.statistics();
            EXPECT_EQ(statistics.underruns, 0);
            EXPECT_EQ(statistics.resyncs, 0);
            EXPECT_EQ(statistics.skipped, 0s);
        }
    }

    std::vector<Stream> streams;
};

TEST_F(Pauses, AllThatIsWrittenIsHeardSoonOnBothCards)
{
    write(30s, 50ms);
    write(32s, 1s);
    write_paced(90s, 2s);
    play({"rec:a", "rec:b"});
    EXPECT_LT(manager.now(), TimePoint(1s));
    sleep_until(29s);
    EXPECT_EQ(streams[0].time(), 0s);
    sleep_until(93s);

    EXPECT_EQ(all_sound_on("a"), ramp_of(24400));
    for (const Duration written : {30s, 32s, 90s}) {
        EXPECT_LT(rise_on("a", written) - written, 450ms);
        EXPECT_NEAR(in_ms(rise_on("a", written, 200)), in_ms(rise_on("b", written, 200)), 1);
    }
    EXPECT_EQ(cards["a"].starts, 1);
    expect_no_fault();
}

TEST_F(Pauses, NoLengthOfPauseLosesASample)
{
    Duration at{};
    for (Duration pause{}; pause < 600ms; pause += 17ms, at += 80ms + pause)
        write(at, 80ms);
    writer.closes = true;
    cards["a"].latency = 150ms;
    play({"rec:a", paced("meter"), "probe:file"});
    for (Stream& stream : streams)
        stream.wait();
    manager.sleep_for(1s);
    EXPECT_EQ(all_sound_on("a"), ramp_of(writer.read));
    EXPECT_EQ(streams[1].statistics().bytes, 2 * writer.read);
    EXPECT_EQ(streams[2].statistics().bytes, 2 * writer.read);
    expect_no_fault();
}

TEST_F(Pauses, AWriterThatIsAMomentLateLeavesNoGap)
{
    write_paced(0s, 3s, 0, 100ms);
    play({"rec:a"});
    sleep_until(4s);
    EXPECT_EQ(sound_on("a"), ramp_of(24000));
}

TEST_F(Pauses, AFastWriterIsHeldBack)
{
    write(0s, 1h);
    play({"rec:a", "rec:b"});
    for (int look = 0; look < 100; ++look) {
        manager.sleep_for(33ms);
        ASSERT_LT(frames_to_time(writer.read, 8000) - streams[0].time(), 360ms);
    }
    const std::vector<double> sound = sound_on("a");
    EXPECT_GT(sound.size(), 22000);
    EXPECT_EQ(sound, ramp_of(sound.size()));
}

TEST_F(Pauses, AResamplerKeepsNothingBack)
{
    cards["a"].rate = 11025;
    write(0s, 200ms);
    write(2s, 200ms);
    play({"rec:a"});
    sleep_until(1s);
    EXPECT_NEAR(sound_on("a").size(), 2205, 10);
    sleep_until(3s);
    EXPECT_NEAR(all_sound_on("a").size(), 4410, 20);
    expect_no_fault();
}

TEST_F(Pauses, WhatIsWrittenWhileTheStreamIsPausedFollows)
{
    write(0s, 100ms);
    write(3s, 1s);
    play({"rec:a"});
    sleep_until(2s);
    streams[0].pause();
    sleep_until(5s);
    streams[0].start();
    sleep_until(7s);
    EXPECT_EQ(sound_on("a"), ramp_of(8000, 800));
    expect_no_fault();
}

TEST_F(Pauses, TheEndComesThoughTheWriterStays)
{
    for (const Duration end : {900ms, 3000ms}) {
        const Duration began = manager.now().time_since_epoch();
        write(began, 1s);
        play({"rec:a"}, {.end = end});
        EXPECT_TRUE(streams[0].wait_for(end + 500ms));
        EXPECT_GE(manager.now(), TimePoint(began + end));
        streams.clear();
        writer = {};
    }
}

TEST_F(Pauses, SoundAndPictureGoOnTogether)
{
    manager.add_handler({.name = "piped", .source = [this](auto& args) {
                             return std::make_unique<PipedFilm>(film, args.context);
                         }});
    streams = manager.create_streams("piped:", {"tape:", paced("screen", {{"track", "2"}})});
    streams[0].start();
    for (Stream& stream : streams)
        stream.wait();
    EXPECT_EQ(tapes[""].sound(), run_of(1, 32000));

    const auto& heard = tapes[""].heard;
    const auto place = [&](std::int32_t frame) {
        return frames_to_time(std::ranges::find(heard, 320 * frame + 1) - heard.begin(), 8000);
    };
    const auto& shown = probes["screen"].times;
    ASSERT_EQ(shown.size(), 100);
    EXPECT_NEAR(in_ms(shown[50].second - shown[0].second), in_ms(place(50) - place(0)), 1);
    EXPECT_LT(shown[50].second, TimePoint(5500ms));
    expect_no_fault();
}

TEST_F(Pauses, CardsFollowALiveWriterAtOneDelay)
{
    writer.is_live = true;
    for (const double ppm : {-2000, 700}) {
        const Duration began = manager.now().time_since_epoch() + 5s;
        write_paced(began, 62s, ppm, 8ms);
        play({"rec:a"});
        const auto delay_at = [&](Duration age) {
            sleep_until(began + age);
            const double written = to_seconds(age) * (1 + ppm * 1e-6) * 8000;
            return std::remainder(written - level_on("a"), 30000) / 8;
        };
        const double early = delay_at(10s);
        EXPECT_NEAR(early, 300, 20);
        const double settled = delay_at(25s);
        EXPECT_NEAR(settled, early, 5);
        EXPECT_NEAR(delay_at(61s), settled, 1);
        expect_no_fault();
        streams.clear();
        writer = {.is_live = true};
    }
}

TEST_F(Pauses, ALiveWriterHasTheSameDelayAfterEitherSidePauses)
{
    writer.is_live = true;
    write(1s, 50ms);
    write_paced(20s, 3s);
    play({"rec:a"});
    sleep_until(21s);
    EXPECT_NEAR(in_ms(rise_on("a", 1s, 8) - 1s), 301, 1);
    EXPECT_NEAR(in_ms(rise_on("a", 20s, 200) - 20s), 300, 1);
    expect_no_fault();

    streams[0].pause();
    sleep_until(22s);
    streams[0].start();
    sleep_until(23s);
    EXPECT_NEAR(level_on("a") / 8, 50 + 3000 - 300, 30);
}

} // namespace
} // namespace ssm::test
