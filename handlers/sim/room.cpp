// SPDX-License-Identifier: MIT
#include "room.h"

#include <array>
#include <atomic>
#include <bit>
#include <mutex>

namespace ssm::sim {
namespace {

/// How far a microphone may lag: its latency and its buffer.
constexpr double remembered_seconds = 4;
/// A reflection can be louder than the direct sound, as when a loudspeaker faces a wall.
constexpr double echo_gain = 1.5;

constexpr int taps = 12;
constexpr int phases = 512;
using Kernel = std::array<std::array<float, taps>, phases + 1>;

Kernel make_kernel()
{
    Kernel kernel{};
    for (int phase = 0; phase <= phases; ++phase) {
        for (int tap = 0; tap < taps; ++tap) {
            const double x =
                std::numbers::pi * (tap + 1 - taps / 2.0 - static_cast<double>(phase) / phases);
            kernel[phase][tap] =
                static_cast<float>(x == 0 ? 1 : std::sin(x) / x * (1 + std::cos(2 * x / taps)) / 2);
        }
    }
    return kernel;
}

struct Room {
    std::mutex mutex;
    std::vector<const Sound*> sounds;
    Kernel kernel = make_kernel();
};

/// Never destroyed, since a program's own static objects may have streams.
Room& room()
{
    static auto* const only = new Room;
    return *only;
}

std::atomic<int> listeners{0};

} // namespace

Sound::~Sound()
{
    if (!is_kept())
        return;
    const std::lock_guard lock(room().mutex);
    std::erase(room().sounds, this);
}

void Sound::reset(std::uint32_t rate, double latency, std::int64_t buffer_frames, Duration echo)
{
    if (listeners == 0 && !is_kept())
        return;
    const std::lock_guard lock(room().mutex);
    const bool is_new = !is_kept();
    rate_ = rate;
    latency_ = latency;
    echo_ = to_seconds(echo) * rate;
    history_.resize(std::bit_ceil(
        static_cast<std::size_t>(latency + echo_ + remembered_seconds * rate) + buffer_frames));
    written_ = 0;
    crystal_.reset();
    if (is_new)
        room().sounds.push_back(this);
}

void Sound::append(std::span<const float> samples)
{
    const std::lock_guard lock(room().mutex);
    for (const float sample : samples)
        history_[written_++ & (std::ssize(history_) - 1)] = sample;
}

void Sound::follow(const Crystal& crystal)
{
    if (!is_kept())
        return;
    const std::lock_guard lock(room().mutex);
    crystal_ = crystal;
}

void Sound::cut_at(std::int64_t frame)
{
    if (!is_kept())
        return;
    const std::lock_guard lock(room().mutex);
    written_ = std::min(written_, frame);
}

double Sound::at(double frame) const noexcept
{
    const double whole = std::floor(frame);
    const std::int64_t first = static_cast<std::int64_t>(whole) + 1 - taps / 2;
    const std::int64_t size = std::ssize(history_);
    const float* const weights = room().kernel[std::lrint((frame - whole) * phases)].data();
    const float* const history = history_.data();
    const std::int64_t end = std::min(first + taps, written_);
    float sum = 0;
    for (auto i = std::max({first, written_ - size, std::int64_t{0}}); i < end; ++i)
        sum += weights[i - first] * history[i & (size - 1)];
    return sum;
}

Listener::Listener() noexcept
{
    ++listeners;
}

Listener::~Listener()
{
    --listeners;
}

void Listener::add_to(std::span<double> samples, double first, double end)
{
    const std::lock_guard lock(room().mutex);
    for (const Sound* sound : room().sounds) {
        const auto& crystal = sound->crystal_;
        if (!crystal)
            continue;
        const auto frame_at = [&](double seconds) {
            return crystal->seconds_at(TimePoint(from_seconds(seconds))) * sound->rate_ -
                   sound->latency_;
        };
        double frame = frame_at(first);
        const double step = (frame_at(end) - frame) / static_cast<double>(samples.size());
        for (double& sample : samples) {
            sample += sound->at(frame);
            if (sound->echo_ != 0)
                sample += echo_gain * sound->at(frame - sound->echo_);
            frame += step;
        }
    }
}

} // namespace ssm::sim
