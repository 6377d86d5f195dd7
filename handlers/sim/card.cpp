// SPDX-License-Identifier: MIT
#include "card.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace ssm::sim {
namespace {

using namespace std::chrono_literals;

constexpr double max_ppm = 100'000;
/// A card that is opened again learns from its address when its faults count from.
constexpr std::string_view returned = "started@";

} // namespace

Card::Card(const HandlerArgs& args)
    : context_(args.context), plays_(args.role == Role::target),
      ppm_(args.options.number("ppm", -max_ppm, max_ppm).value_or(0)),
      latency_time_(args.options.time("latency", {}, 1s).value_or(0s)),
      buffer_time_(args.options.time("buffer", 1ms, 10s).value_or(200ms)),
      jitter_(args.options.time("jitter", {}, 100ms).value_or(0s)),
      granule_(args.options.integer("granule", 1, 65536).value_or(1)),
      random_(std::hash<std::string>()(args.address) +
              args.options.integer("seed", 0, INT32_MAX).value_or(0)),
      faults_(args.options.text("faults").value_or(""))
{
    if (args.address.starts_with(returned)) {
        const Duration first_start = parse_time(args.address.substr(returned.size()));
        faults_.begin(TimePoint(first_start), context_.now());
        require_presence();
    }
    fixed_.rate = args.options.integer("rate", 1000, max_sample_rate).value_or(0);
    fixed_.channels = args.options.integer("channels", 1, max_channels).value_or(0);
    if (const auto name = args.options.text("format"))
        fixed_.encoding = to_string(parse_sample_format(*name));
}

Format Card::accept(const Format& wanted)
{
    const auto choose = [](std::uint32_t fixed, std::uint32_t asked, std::uint32_t usual) {
        return fixed != 0 ? fixed : asked != 0 ? asked : usual;
    };
    const SampleFormat samples = fixed_.encoding.empty()
                                     ? sample_format(wanted).value_or(SampleFormat::s16)
                                     : parse_sample_format(fixed_.encoding);
    return pcm_format(samples, std::max(1000U, choose(fixed_.rate, wanted.rate, 48000)),
                      choose(fixed_.channels, wanted.channels, 2));
}

std::size_t Card::open(const Format& format)
{
    format_ = format;
    samples_ = *sample_format(format);
    latency_ = time_to_frames(latency_time_, format.rate);
    capacity_ = std::max(time_to_frames(buffer_time_, format.rate), 4 * granule_);
    // Frames stay in memory until they are heard, which a late pointer makes later still.
    const std::int64_t unheard = latency_ + granule_ + time_to_frames(jitter_, format.rate);
    memory_.assign((capacity_ + unheard + 2) * frame_size(format), {});
    return capacity_;
}

std::string Card::lasting_address() const
{
    const auto began = faults_.began();
    return began ? std::string(returned) + to_string(began->time_since_epoch()) : "";
}

void Card::require_presence()
{
    if (faults_.strikes(Fault::unplug, context_.now()))
        throw Error(ErrorCode::io, "the card is unplugged");
}

void Card::prepare()
{
    require_presence();
    running_ = interrupted_ = false;
    application_ = pointer_ = 0;
}

void Card::start_device()
{
    running_ = true;
    anchor_instant_ = context_.now();
    anchor_frame_ = 0;
    faults_.begin(anchor_instant_, anchor_instant_);
}

double Card::pointer_at(TimePoint instant) const
{
    return anchor_frame_ + to_seconds(instant - anchor_instant_) * format_.rate * (1 + ppm_ * 1e-6);
}

double Card::seconds_at(double frame) const
{
    return to_seconds(anchor_instant_.time_since_epoch()) +
           (frame - anchor_frame_) / (format_.rate * (1 + ppm_ * 1e-6));
}

void Card::move_pointer(TimePoint now)
{
    if (faults_.strikes(Fault::freeze, now)) {
        anchor_frame_ = static_cast<double>(pointer_);
        anchor_instant_ = now;
        return;
    }
    const Duration stale(std::uniform_int_distribution<Duration::rep>(0, jitter_.count())(random_));
    const auto seen = static_cast<std::int64_t>(pointer_at(now - stale));
    pointer_ = std::max(pointer_, seen - seen % granule_);
    const auto limit = static_cast<double>(plays_ ? application_ : application_ + capacity_);
    if (pointer_at(now) > limit || faults_.strikes(Fault::xrun, now) ||
        faults_.strikes(Fault::suspend, now)) {
        running_ = false;
        interrupted_ = true;
    }
}

std::int64_t Card::as_reported(std::int64_t delay, TimePoint now)
{
    if (faults_.strikes(Fault::absurd, now))
        return INT64_MAX - delay;
    if (faults_.strikes(Fault::negative, now))
        return -delay - 1;
    return faults_.strikes(Fault::step, now) ? delay - time_to_frames(20ms, format_.rate) : delay;
}

DeviceStatus Card::status()
{
    require_presence();
    const TimePoint now = context_.now();
    if (running_)
        move_pointer(now);
    if (interrupted_)
        return {.interrupted = true, .instant = now};
    const std::int64_t queued = plays_ ? application_ - pointer_ : pointer_ - application_;
    return {.available = static_cast<std::size_t>(plays_ ? capacity_ - queued : queued),
            .delay = as_reported(queued + latency_, now),
            .instant = now};
}

std::span<std::byte> Card::memory(std::int64_t frame, std::size_t frames)
{
    const std::size_t size = sample_size(samples_) * format_.channels;
    const std::size_t offset = frame * size % memory_.size();
    return {&memory_[offset], std::min(frames * size, memory_.size() - offset)};
}

std::span<std::byte> Card::acquire(std::size_t frames)
{
    return memory(application_, frames);
}

void Card::set_ppm(double ppm)
{
    const TimePoint now = context_.now();
    anchor_frame_ = pointer_at(now);
    anchor_instant_ = now;
    ppm_ = ppm;
}

std::string Card::handle_message(std::string_view text)
{
    if (text == "xrun") {
        interrupted_ = interrupted_ || running_;
        running_ = false;
    } else if (text.starts_with("ppm=")) {
        set_ppm(*Options{{"ppm", text.substr(4)}}.number("ppm", -max_ppm, max_ppm));
    } else if (const auto reply = answer(text)) {
        return *reply;
    } else {
        throw Error(ErrorCode::invalid_argument,
                    fmt::format("'{}' is not a message; there are xrun, ppm=N and heard", text));
    }
    return "ok";
}

} // namespace ssm::sim
