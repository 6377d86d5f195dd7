// SPDX-License-Identifier: MIT
#include "instrument.h"
#include "midi/address.h"

namespace ssm::test {

using Sending = MidiPort;

TEST_F(Sending, EachMessageGoesAtItsTimeAndWhatStillSoundsAtTheEndIsLetGo)
{
    Stream stream =
        to_port(Bench::source(clip_of({"0: c0 01 90 3c 40", "250: 90 3c 00 91 30 40"})));
    start(stream);
    stream.wait();
    EXPECT_THAT(heard(), ElementsAre("0: c0 01", "0: 90 3c 40", "250: 90 3c 00", "250: 91 30 40",
                                     "250: 81 30 40"));
}

TEST_F(Sending, APauseSilencesKeysAndPedalsAndThePedalsComeBack)
{
    Stream stream =
        to_port(Bench::source(clip_of({"0: b2 40 70 92 3c 40 92 3c 40", "300: b2 40 00"})));
    start(stream);
    run_until(100ms);
    heard();
    stream.pause();
    EXPECT_THAT(heard(), ElementsAre("100: 82 3c 40", "100: 82 3c 40", "100: b2 40 00"));
    run_until(5s);
    start(stream);
    stream.wait();
    EXPECT_THAT(heard(), ElementsAre("-2: b2 40 70", "200: b2 40 00"));
}

TEST_F(Sending, StoppingAndClosingSilenceToo)
{
    for (const bool closes : {false, true}) {
        Stream stream = to_port(Bench::source(clip_of({"0: 90 3c 40", "900: 80 3c 00"})));
        start(stream);
        run_until(100ms);
        closes ? stream.close() : stream.stop();
        EXPECT_THAT(heard(), ElementsAre("0: 90 3c 40", "100: 80 3c 40"));
    }
}

TEST_F(Sending, ASeekInAFileSilencesAndThenRestores)
{
    const Scratch folder;
    Stream stream = to_port(
        save(folder / "in.mid", smf(0, {"00 90 3c 40  32 c0 07  00 90 3e 40  64 90 3e 00"})));
    start(stream);
    run_until(100ms);
    stream.seek(1s);
    stream.wait();
    EXPECT_THAT(heard(),
                ElementsAre("0: 90 3c 40", "100: 80 3c 40", "102: c0 07", "602: 90 3e 00"));
}

TEST_F(Sending, WhatIsSkippedOrLateSetsTheInstrumentButDoesNotSound)
{
    Stream stream = to_port(
        Bench::source(clip_of({"10: c0 01 90 3c 40", "2000: c0 02 90 3e 40", "9000: c0 03"})));
    stream.discard_until(1s);
    start(stream);
    run_until(100ms);
    time->advance(3s);
    stream.wait();
    EXPECT_THAT(heard(), ElementsAre("0: c0 01", "3100: c0 02", "8000: c0 03"));
    EXPECT_EQ(stream.statistics().counters.at("late_notes"), 1U);
}

TEST_F(Sending, LongExclusiveMessagesGoNoFasterThanACableAndAreNotBrokenIntoByTimeCode)
{
    Stream stream =
        to_port(Bench::source(clip_of({"5: " + exclusive(10000), "4000: f6"})), {{"mtc", "25"}});
    start(stream);
    stream.wait();
    const auto& all = instrument.heard;
    auto piece = std::find_if(all.begin(), all.end(), [](auto& m) { return m.bytes.size() > 10; });
    Octets joined;
    for (; piece != all.end() && joined.size() < 10000; ++piece) {
        joined.insert(joined.end(), piece->bytes.begin(), piece->bytes.end());
        EXPECT_LE(std::ssize(joined) - (piece->instant - zero) / 320us, 4096);
    }
    EXPECT_EQ(hex(joined), exclusive(10000));
    ASSERT_NE(piece, all.end());
    EXPECT_THAT(hex(piece->bytes), testing::StartsWith("f0 7f 7f 01 01 20 00 02"));
}

TEST_F(Sending, APauseEndsAnExclusiveMessageThatIsHalfSentAndItIsSentAgain)
{
    Stream stream = to_port(Bench::source(clip_of({"0: " + exclusive(5000)})));
    start(stream);
    run_until(100ms);
    stream.pause();
    EXPECT_EQ(heard().back(), "100: f7");
    play(stream);
    Octets joined;
    for (const Instrument::Message& piece : instrument.heard)
        joined.insert(joined.end(), piece.bytes.begin(), piece.bytes.end());
    EXPECT_EQ(hex(joined), exclusive(5000));
}

TEST_F(Sending, LossesAreCountedAndToldOf)
{
    Stream stream =
        to_port(Bench::source(clip_of({"100: c0 01", "200: c0 02", "2000: c0 03", "3000: c0 04"})));
    instrument.full = true;
    start(stream);
    run_until(1s);
    instrument.full = instrument.plugged_in = false;
    run_until(2100ms);
    instrument.plugged_in = true;
    stream.wait();
    EXPECT_THAT(heard(), ElementsAre("3000: c0 04"));
    EXPECT_EQ(stream.statistics().counters.at("lost_messages"), 3U);
    EXPECT_THAT(warnings_of(bench), ElementsAre(HasSubstr("does not keep up"),
                                                HasSubstr("has gone"), HasSubstr("is back")));
}

TEST_F(Sending, WithoutTimeCodeItTakesOnlyMidi)
{
    expect_error(ErrorCode::negotiation, {"audio", "midi"},
                 [&] { return to_port(Bench::source(harness::make_clip({}))); });
}

TEST(MidiAddress, ANameKeepsItsDotsAndOnlyANumberIsAPort)
{
    EXPECT_EQ(midi::sequencer_address("20"), "20:0");
    EXPECT_EQ(midi::sequencer_address("128:2"), "128:2");
    EXPECT_EQ(midi::sequencer_address("USB2.0-MIDI:1"), "\"USB2.0-MIDI\":1");
    EXPECT_EQ(midi::sequencer_address("Keys:MIDI 2"), "\"Keys:MIDI 2\":0");
    EXPECT_EQ(midi::sequencer_address("12\" pad"), "'12\" pad':0");
    for (const char* wrong : {"276:0", "20:256", "99999999999"})
        expect_error(ErrorCode::invalid_argument, {"255"},
                     [&] { return midi::sequencer_address(wrong); });
}

} // namespace ssm::test
