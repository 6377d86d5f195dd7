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

constexpr Duration usb_packet = 125us;
/// From the end of a transfer or a period until the driver knows of it.
constexpr Duration usb_interrupt = 20us;
constexpr Duration period_interrupt = 2us;

} // namespace

Card::Card(const HandlerArgs& args)
    : context_(args.context), plays_(args.role == Role::target),
      crystal_(args.options.number("ppm", -max_ppm, max_ppm).value_or(0),
               args.options.number("wander", 0, 1000).value_or(0)),
      latency_time_(args.options.time("latency", {}, 1s).value_or(0s)),
      hidden_(args.options.time("hidden", {}, 2s).value_or(0s)),
      late_(args.options.time("late", {}, 10s).value_or(0s)),
      buffer_time_(args.options.time("buffer", 1ms, 10s).value_or(200ms)),
      jitter_(args.options.time("jitter", {}, 100ms).value_or(0s)),
      granule_(args.options.integer("granule", 1, 65536).value_or(1)),
      batch_(args.options.integer("batch", 0, 65536).value_or(0)),
      usb_packets_(args.options.integer("usb", 0, 400).value_or(0)),
      random_(std::hash<std::string>()(args.address) +
              args.options.integer("seed", 0, INT32_MAX).value_or(0)),
      faults_(args.options.text("faults").value_or(""))
{
    if (args.address.starts_with(returned)) {
        const Duration first_start = parse_time(args.address.substr(returned.size()));
        faults_.begin(TimePoint(first_start), context_.now());
        require_presence();
    }
    if (const auto stamps = args.options.choice("stamps", {"none", "pointer", "link"});
        stamps && stamps != "none")
        stamping_ = stamps == "link" ? Stamping::link : Stamping::pointer;
    if (batch_ != 0 && usb_packets_ != 0)
        throw Error(ErrorCode::invalid_argument, "batch= and usb= are two kinds of card; give one");
    granule_ = batch_ != 0 ? batch_ : granule_;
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
    true_latency_ = static_cast<double>(latency_) + to_seconds(hidden_) * format.rate;
    const std::int64_t step =
        usb_packets_ != 0 ? time_to_frames(usb_packets_ * usb_packet, format.rate) + 1 : granule_;
    capacity_ = std::max(time_to_frames(buffer_time_, format.rate), 4 * step);
    // Frames stay in memory until they are heard, which a late pointer makes later still.
    const std::int64_t unheard =
        std::llrint(std::ceil(true_latency_)) + step + time_to_frames(jitter_, format.rate);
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
    stamps_ = {};
}

void Card::start_device()
{
    running_ = true;
    const TimePoint now = context_.now();
    crystal_.set(began_ = now + late_, 0);
    faults_.begin(now, now);
}

std::int64_t Card::packets_done(TimePoint instant) const
{
    const Duration known = std::max(instant - usb_interrupt - began_, Duration{});
    return known / usb_packet / usb_packets_ * usb_packets_;
}

// As snd_usb_pcm_delay(): a millisecond for each tick of the bus's frame counter since the last
// transfer. Transfers end between ticks, so this is too much as often as too little.
std::int64_t Card::usb_estimate(TimePoint now) const
{
    if (usb_packets_ == 0 || !running_ || now < began_)
        return 0;
    return ((now - began_) / 1ms - packets_done(now) * usb_packet / 1ms) * format_.rate / 1000;
}

void Card::move_pointer(TimePoint now)
{
    if (faults_.strikes(Fault::freeze, now))
        return crystal_.set(now, static_cast<double>(pointer_) / format_.rate);

    TimePoint seen = now;
    if (jitter_.count() != 0)
        seen -= Duration(std::uniform_int_distribution<Duration::rep>(0, jitter_.count())(random_));
    if (usb_packets_ != 0)
        seen = began_ + packets_done(seen) * usb_packet;
    else if (batch_ != 0)
        seen -= period_interrupt;
    const auto frame = static_cast<std::int64_t>(pointer_at(seen) + 1e-6);
    const std::int64_t before =
        std::exchange(pointer_, std::max(pointer_, frame - frame % granule_));

    // As ALSA's core: the stamp is of whoever first saw the pointer, an interrupt or this call.
    if (stamping_ == Stamping::link) {
        stamps_ = {now, from_seconds(crystal_.seconds_at(now)) + 1ms};
    } else if (stamping_ == Stamping::pointer && pointer_ != before) {
        const TimePoint stepped(from_seconds(seconds_at(static_cast<double>(pointer_))));
        stamps_.moved_at = batch_ != 0 ? std::min(stepped + period_interrupt, now) : now;
    }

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
    const std::int64_t estimate = plays_ ? -usb_estimate(now) : usb_estimate(now);
    return {.available = static_cast<std::size_t>(plays_ ? capacity_ - queued : queued),
            .delay = as_reported(std::max<std::int64_t>(queued + latency_ + estimate, 0), now),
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

std::string Card::handle_message(std::string_view text)
{
    if (text == "xrun") {
        interrupted_ = interrupted_ || running_;
        running_ = false;
    } else if (text.starts_with("ppm=")) {
        crystal_.set_ppm(context_.now(),
                         *Options{{"ppm", text.substr(4)}}.number("ppm", -max_ppm, max_ppm));
    } else if (const auto reply = answer(text)) {
        return *reply;
    } else {
        throw Error(ErrorCode::invalid_argument,
                    fmt::format("'{}' is not a message; there are xrun, ppm=N and heard", text));
    }
    return "ok";
}

} // namespace ssm::sim
