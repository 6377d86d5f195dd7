// SPDX-License-Identifier: MIT
#include "sync/steering.h"

#include <ssm/clock_estimator.h>

#include <gtest/gtest.h>

#include <random>

namespace ssm::test {
namespace {

using namespace std::chrono_literals;

/// A card whose position moves in steps, read about every 10 ms.
struct Observed {
    Observed(double ppm, Duration step_size) : truth{0s, now, 1 + ppm * 1e-6}, step(step_size)
    {
        estimator.restart(now, 0s);
    }

    void run(Duration length)
    {
        for (const TimePoint end = now + length; now < end;
             now += Duration(5'000'000 + random() % 10'000'000))
            estimator.observe(now, truth.at(now) / step * step);
    }
    [[nodiscard]] double error_us() const
    {
        return to_seconds(estimator.reading().at(now) - truth.at(now)) * 1e6;
    }

    TimePoint now{1000s};
    Reading truth;
    Duration step;
    ClockEstimator estimator;
    std::mt19937 random{1};
};

TEST(ClockEstimator, FindsTheEdgeOfTheStepsNotTheirMiddle)
{
    for (const double ppm : {-2500.0, 0.0, 137.0, 2500.0}) {
        Observed card(ppm, 1ms);
        card.run(20s);
        EXPECT_NEAR(card.error_us(), 0, 25) << ppm;
        EXPECT_NEAR((card.estimator.reading().rate - 1) * 1e6, ppm, 2);
    }
}

TEST(ClockEstimator, SetsAsideReportsThatAreHeldUpOrTooEarly)
{
    Observed card(100, 20us);
    card.run(10s);
    card.estimator.observe(card.now, card.truth.at(card.now - 100ms));
    card.run(1s);
    card.estimator.observe(card.now, card.truth.at(card.now + 50ms));
    card.run(1s);
    EXPECT_NEAR(card.error_us(), 0, 2);
}

TEST(ClockEstimator, FollowsAClockThatReallySteps)
{
    Observed card(100, 20us);
    card.run(10s);
    card.truth.time -= 30ms;
    card.run(2s);
    EXPECT_NEAR(card.error_us(), 0, 5);
}

TEST(ClockEstimator, RemembersTheRateAcrossARestart)
{
    Observed card(2000, 1ms);
    card.run(20s);
    card.truth = {0s, card.now, card.truth.rate};
    card.estimator.restart(card.now, 0s);
    card.run(50ms);
    EXPECT_NEAR((card.estimator.reading().rate - 1) * 1e6, 2000, 2);
}

TEST(ClockEstimator, IsNotPulledByAFewReportsThatAreALittleEarly)
{
    Observed card(100, 20us);
    for (int i = 0; i < 20; ++i) {
        card.run(1s);
        card.estimator.observe(card.now, card.truth.at(card.now + 300us));
    }
    card.run(200ms);
    EXPECT_NEAR(card.error_us(), 0, 3);
}

TEST(Steering, BringsTheErrorToZeroWithoutAStepInTheRatio)
{
    Steering steering;
    constexpr double ideal = 1.0002;
    steering.reset(ideal);
    double behind = 20e-6;
    for (int step = 0; step < 2000; ++step) {
        const double before = steering.ratio();
        behind += (ideal - steering.steer(from_seconds(behind), ideal, 10ms, 60s)) * 0.01;
        ASSERT_LT(std::abs(steering.ratio() - before), 0.25e-6);
        ASSERT_GT(behind, -0.1e-6);
    }
    EXPECT_NEAR(behind, 0, 0.01e-6);
}

} // namespace
} // namespace ssm::test
