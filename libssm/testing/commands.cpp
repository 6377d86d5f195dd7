// SPDX-License-Identifier: MIT
// What a handler does when it is stopped, moved, closed and held in sync.
#include "checks.h"

#include <array>
#include <random>

namespace ssm::harness {
namespace {

using namespace std::chrono_literals;

bool moves(const Stream& stream)
{
    const State state = stream.state();
    return state == State::running || state == State::flushing;
}

/// A target that has completed its output may refuse to begin another.
template <typename Action>
void unless_completed(const Subject& subject, Trial& trial, Action action)
{
    try {
        action();
    } catch (const Error& error) {
        trial.manager().sleep_for({});
        if (subject.role != Role::target || error.code() != ErrorCode::invalid_state ||
            trial.bench.events(EventType::end_of_stream).empty())
            throw;
    }
}

/// Gives random commands, and remembers them.
class Operator {
public:
    Operator(const Subject& subject, Trial& trial, unsigned seed)
        : subject_(subject), trial_(trial), stream_(trial.open({.paced = true})), random_(seed)
    {
    }

    void command()
    {
        switch (random_() % 10) {
        case 0:
            return begin("preroll", &Controls::preroll);
        case 1:
            return stop("pause", StopMode::pause);
        case 2:
            return stop("flush", StopMode::flush);
        case 3:
            return stop("discard", StopMode::discard);
        case 4:
            return seek();
        case 5:
            return change_rate();
        default:
            return begin("start", &Controls::start);
        }
    }

    void idle()
    {
        if (random_() % 3 == 0)
            return;
        const Duration time = up_to(std::min<Duration>(subject_.length() / 5, 100ms));
        history += ' ' + to_string(time);
        trial_.manager().sleep_for(time);
        if (stream_.state() == State::failed)
            stream_.wait();
    }

    void play_to_the_end()
    {
        stop("discard", StopMode::discard);
        trial_.require_sound_rest();
        begin("start", &Controls::start);
        trial_.play_out();
        trial_.require_sound_rest();
    }

    std::string history;

private:
    Duration up_to(Duration most)
    {
        return std::chrono::floor<std::chrono::milliseconds>(most * (random_() % 101) / 100);
    }

    void begin(const char* name, void (Controls::*call)())
    {
        // Those that share its source may still run when this stream has ended.
        try {
            history += fmt::format(" {}", name);
            if (!moves(stream_))
                (stream_.*call)();
        } catch (const Error& error) {
            if (error.code() != ErrorCode::invalid_state || stream_.state() != State::ended)
                throw;
        }
    }

    void stop(const char* name, StopMode mode)
    {
        history += fmt::format(" {}", name);
        stream_.stop(mode);
    }

    void seek()
    {
        if (!subject_.seekable)
            return;
        const Duration time = up_to(subject_.length());
        history += fmt::format(" seek({})", to_string(time));
        stream_.seek(time);
    }

    void change_rate()
    {
        if (subject_.live() || stream_.links().back().agreed.fixed_rate)
            return;
        const double rate = std::array{0.5, 1.0, 2.0}[random_() % 3];
        history += fmt::format(" rate({})", rate);
        stream_.set_rate(rate);
    }

    const Subject& subject_;
    Trial& trial_;
    Stream& stream_;
    std::mt19937 random_;
};

/// The same bytes; or for PCM, samples that differ by no more than a filter's rounding.
bool alike(const Clip& one, const Clip& other)
{
    const auto samples = sample_format(one.format);
    if (!samples)
        return one.bytes() == other.bytes();
    const auto values = [&](const std::vector<std::byte>& bytes) {
        std::vector<float> result(bytes.size() / sample_size(*samples));
        convert_samples(*samples, bytes, SampleFormat::f32,
                        std::as_writable_bytes(std::span(result)));
        return result;
    };
    const auto a = values(one.bytes());
    const auto b = values(other.bytes());
    return std::equal(a.begin(), a.end(), b.begin(), b.end(),
                      [](float x, float y) { return std::abs(x - y) < 1e-4F; });
}

void play_from(Trial& trial, Stream& stream, Duration time)
{
    stream.seek(time);
    for (Recording& recording : trial.recordings) {
        recording.pieces.clear();
        recording.discards.clear();
    }
    stream.start();
    trial.play_out();
    trial.require_sound_rest();
}

void run_in_group(const Subject& subject, bool leads)
{
    Recording unused;
    Trial trial(subject);
    Stream& stream = trial.open();
    const Stream other = trial.manager().create_stream(
        Bench::source(make_clip({.rate = 8000, .channels = 1}, subject.length())),
        Bench::target(unused, [](Protocol& offer) {
            offer.paced = offer.can_lead = offer.can_follow = true;
        }));
    Group group = leads ? trial.manager().enable_sync(stream, {other})
                        : trial.manager().enable_sync(other, {stream});
    for (int run = 0; run < 2; ++run) {
        group.start();
        trial.manager().sleep_for(subject.length() / 3);
        group.pause();
        const Duration apart = std::chrono::abs(stream.time() - other.time());
        // What a live source picks up reaches its target later.
        require(apart <= 50ms || subject.live() || subject.hints.time == Time::real,
                "as a {} it is {} from the other stream", leads ? "master" : "slave",
                to_string(apart));
    }
    group.stop();
    trial.require_sound_rest();
}

} // namespace

void check_seeking(Subject& subject)
{
    if (!subject.seekable)
        return;
    Trial trial(subject);
    Stream& stream = trial.open({.paced = true});
    // Some way in, so that it has something to forget.
    stream.start();
    trial.manager().sleep_for(subject.length() / 3);
    stream.stop();

    play_from(trial, stream, {});
    for (std::size_t track = 0; subject.repeats() && track < subject.reference.size(); ++track) {
        require(alike(trial.recordings[track], subject.reference[track]),
                "after a seek to 0, it gave other data in {}",
                to_string(subject.reference[track].format));
    }
    unless_completed(subject, trial, [&] { play_from(trial, stream, subject.length() / 2); });
    if (subject.repeats() && subject.role == Role::source)
        trial.require_same_samples();
}

// The manager never calls it, so the suite does, and sees whether that makes a difference.
void check_unused_seek(Subject& subject)
{
    if (subject.role != Role::source || !subject.info.source || !subject.seekable ||
        subject.offer.physical_seek || subject.live())
        return;
    Source* source = nullptr;
    HandlerInfo watched = subject.info;
    watched.name += "-watched";
    watched.source = [&](const HandlerArgs& args) {
        auto made = subject.info.source(args);
        source = made.get();
        return made;
    };
    Trial trial(subject);
    trial.manager().add_handler(watched);
    trial.endpoint.location = watched.name + ':' + trial.address();
    Stream& stream = trial.open();

    const Duration time = subject.length() / 2 + 1ns;
    bool moved = source->seek(time) != time;
    if (!moved && subject.repeats()) {
        stream.start();
        trial.play_out();
        for (std::size_t track = 0; track < subject.reference.size(); ++track)
            moved = moved || !alike(trial.recordings[track], subject.reference[track]);
    }
    require(!moved, "its seek() is never called, because its protocol lacks physical_seek");
}

void check_commands(Subject& subject)
{
    const unsigned rounds = subject.hints.time == Time::manual ? 8 : 2;
    for (unsigned round = 0; round < rounds; ++round) {
        Trial trial(subject);
        Operator user(subject, trial, subject.hints.seed * rounds + round);
        try {
            unless_completed(subject, trial, [&] {
                for (int count = 0; count < 16; ++count) {
                    user.command();
                    user.idle();
                }
                user.play_to_the_end();
            });
            if (subject.repeats() && subject.role == Role::source)
                trial.require_same_samples();
        } catch (const std::exception& error) {
            throw Broken(fmt::format("{}; after{}", error.what(), user.history));
        }
    }
}

void check_closing(Subject& subject)
{
    for (const State state : {State::prerolled, State::running, State::paused}) {
        Trial trial(subject);
        Stream& stream = trial.open({.paced = true});
        if (state == State::prerolled)
            stream.preroll();
        else
            stream.start();
        trial.manager().sleep_for(subject.length() / 5);
        if (state == State::paused)
            stream.pause();
        stream.close();
    }
}

void check_device_clock(Subject& subject)
{
    if (!(subject.role == Role::source ? subject.info.capture : subject.info.playback) ||
        subject.role == Role::filter)
        return;
    // Long enough to tell a crystal's error from the steps of a coarse pointer.
    constexpr Duration length = 4s;
    constexpr double most_ppm = 2625;
    Subject longer = subject;
    longer.duration.reset();
    longer.hints.length = length;
    if (subject.role == Role::target)
        longer.hints.input = make_clip(subject.hints.input.format, length);
    Trial trial(longer);
    Stream& stream = trial.open();
    stream.start();
    trial.play_out();
    trial.require_sound_rest();
    const double drift = stream.statistics().drift_ppm.value_or(0);
    require(std::abs(drift) <= most_ppm,
            "it runs at least {:.0f} ppm off the rate that it was opened with", std::abs(drift));
}

void check_sync(Subject& subject)
{
    const Protocol& offer = subject.offer;
    const bool timed = subject.role == Role::target ? offer.paced || offer.keeps_time
                                                    : subject.live() && offer.keeps_time;
    if (timed && offer.can_lead)
        run_in_group(subject, true);
    if (timed && offer.can_follow)
        run_in_group(subject, false);
}

} // namespace ssm::harness
