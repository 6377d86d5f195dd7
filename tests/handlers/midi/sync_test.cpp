// SPDX-License-Identifier: MIT
// A port against a sound card, which is asked what is truly in the air.
#include "instrument.h"

namespace ssm::test {
namespace {

constexpr std::uint32_t ramp_rate = 8000;

/// Each sample is the number of its frame.
class Ramp final : public Source {
public:
    explicit Ramp(const HandlerArgs& /*args*/) {}

    [[nodiscard]] Format format() const override
    {
        return pcm_format(SampleFormat::s32, ramp_rate, 1);
    }

    FillResult fill(WritableBuffer& buffer) override
    {
        auto* sample = reinterpret_cast<std::int32_t*>(buffer.memory.data());
        auto frame = static_cast<std::int32_t>(time_to_frames(buffer.time, ramp_rate));
        for (std::size_t left = buffer.memory.size() / 4; left != 0; --left)
            *sample++ = frame++;
        buffer.size = buffer.memory.size();
        return FillResult::more;
    }
};

} // namespace

class WithACard : public MidiPort {
protected:
    Stream open_card(double ppm)
    {
        manager.add_handler({.name = "ramp", .source = make<Ramp>});
        return manager.create_stream(
            "ramp:",
            {"sim:", {{"ppm", std::to_string(ppm)}, {"latency", "20ms"}, {"jitter", "200us"}}});
    }

    /// What the card, which has run `ppm` fast since `instant`, truly played then.
    double played_at(Stream& card, double ppm, TimePoint instant)
    {
        const double now = std::stod(card.send_message(Role::target, "heard")) * 0x1p31 / ramp_rate;
        return now - to_seconds(manager.now() - instant) * (1 + ppm * 1e-6);
    }
};

TEST_F(WithACard, ASlaveIsWithinAMillisecondOfAMasterThatIs500PpmOffForAnHour)
{
    Lines song;
    for (int second = 1; second <= 3600; ++second)
        song.push_back(fmt::format("{}000: c0 01", second));
    Stream card = open_card(500);
    Group group = manager.enable_sync(card, {to_port(Bench::source(clip_of(song)))});
    group.start();
    group.wait_for(3601s);

    ASSERT_EQ(instrument.heard.size(), 3600U);
    double worst = 0;
    for (int second = 1; second <= 3600; ++second) {
        const double played = played_at(card, 500, instrument.heard[second - 1].instant);
        worst = std::max(worst, std::abs(played - second));
    }
    RecordProperty("worst_us", static_cast<int>(worst * 1e6));
    EXPECT_LT(worst, 1e-3);
}

TEST_F(WithACard, ASlaveNoticesAChangeOfPaceDuringALongRest)
{
    Stream card = open_card(500);
    Group group = manager.enable_sync(card, {to_port(Bench::source(clip_of({"120000: c0 01"})))});
    group.start();
    group.wait_for(20s);
    card.send_message(Role::target, "ppm=540");
    group.wait_for(101s);
    EXPECT_NEAR(played_at(card, 540, instrument.heard.at(0).instant), 120, 1e-3);
}

TEST_F(WithACard, TimeCodeFollowsTheCard)
{
    Stream card = open_card(-500);
    Group group = manager.enable_sync(card, {to_port("null:", {{"mtc", "25"}})});
    group.start();
    group.wait_for(60s);
    ASSERT_GT(instrument.heard.size(), 5900U);
    for (std::size_t quarter = 0; quarter < 5900; quarter += 7) {
        ASSERT_NEAR(played_at(card, -500, instrument.heard[1 + quarter].instant), quarter / 100.0,
                    1e-3);
    }
}

TEST_F(WithACard, ACardFollowsAPortThatLeads)
{
    Stream card = open_card(500);
    Group group = manager.enable_sync(to_port(Bench::source(clip_of({"30000: c0 01"}))), {card});
    group.start();
    group.wait_for(31s);
    EXPECT_NEAR(played_at(card, 0, instrument.heard.at(0).instant), 30, 1e-3);
}

TEST_F(WithACard, InputIsStampedWithWhatTheCardPlayed)
{
    const TimePoint struck = manager.now() + 60s;
    instrument.to_play.push_back({struck, {0xc0, 1}});
    Stream card = open_card(500);
    Group group =
        manager.enable_sync(card, {manager.create_stream("midi:", Bench::target(recording))});
    group.start();
    group.wait_for(61s);
    EXPECT_NEAR(to_seconds(recording.pieces.at(0).time), played_at(card, 500, struck), 1e-3);
}

} // namespace ssm::test
