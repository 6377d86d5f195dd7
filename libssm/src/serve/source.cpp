// SPDX-License-Identifier: MIT
// The mix is one endless stream, made just ahead of its targets' needs. So each card has one voice
// and one drift corrector however many programs play, and stays locked between them.
#include "serve/source.h"

#include "audio/device_clock.h"
#include "base/text.h"
#include "serve/server.h"
#include "stream/stage.h"

#include <ssm/stream.h>

#include <sstream>

namespace ssm::serve {
namespace {

using namespace std::chrono_literals;

/// The mix is made as seldom as a card is visited, unless a buffer is too small for that.
constexpr Duration longest_period = 40ms;
constexpr Duration shortest_period = longest_period / 32;

constexpr std::uint32_t most_channels = 64;

Format mix_format(const Options& options)
{
    const auto samples = options.text("format");
    Format format = pcm_format(
        samples ? parse_sample_format(*samples) : SampleFormat::s32,
        options.integer("rate", ServeClient::min_rate, ServeClient::max_rate).value_or(48000),
        options.integer("channels", 1, most_channels).value_or(2));
    if (format.channels == 4 || format.channels == 6 || format.channels == 8) {
        using enum ChannelPosition;
        // In ALSA's order, so that its programs and cards need no reordering.
        format.layout = {front_left,   front_right,   back_left, back_right,
                         front_center, low_frequency, side_left, side_right};
        format.layout.resize(format.channels);
    }
    return format;
}

std::vector<uid_t> users_in(const Options& options)
{
    std::vector<uid_t> users;
    std::istringstream names(options.text("user").value_or(""));
    for (std::string name; std::getline(names, name, ',');)
        users.push_back(user_called(std::string(trim(name))));
    return users;
}

class ServeSource final : public Source {
public:
    explicit ServeSource(const HandlerArgs& args)
        : stage_(static_cast<Stage&>(args.context)), format_(mix_format(args.options)),
          samples_(sample_format(format_).value_or(SampleFormat::s32)),
          idle_time_(args.options.time("idle", {}, max_time).value_or(1min)),
          max_frames_(frames(longest_period * 5 / 4)), mix_(max_frames_ * format_.channels),
          clipped_(stage_.counter("clipped_samples")),
          server_({args.address.empty() ? "default" : args.address, users_in(args.options), format_,
                   max_frames_},
                  stage_)
    {
    }

    [[nodiscard]] Format format() const override { return format_; }

    void adjust(Protocol& offer) override
    {
        offer.buffer_size = max_frames_ * frame_size(format_);
        offer.size_rule = SizeRule::at_most;
    }

    void prepare() override
    {
        server_.resume();
        has_started_ = false;
        own_clock_ = {};
        idle_at_.reset();
    }

    FillResult fill(WritableBuffer& buffer) override
    {
        const TimePoint now = stage_.now();
        if (server_.update(roster_) || !idle_at_)
            plan_for_roster(now);
        if (now >= idle_at_) {
            idle_at_ = TimePoint::max();
            stage_.post_message(0, "idle");
        }

        const auto [heard, horizon, leeway] = pace_at(now, buffer.time);
        const Duration period = std::min(period_, leeway);
        const std::int64_t position = frames(buffer.time);
        const std::int64_t due = worth_mixing(frames(horizon) - position, leeway - period);
        const auto room = static_cast<std::int64_t>(buffer.memory.size() / frame_size(format_));
        const std::int64_t count = std::min({due, room, max_frames_});
        if (count != 0)
            mix(position, count, buffer);
        for (const auto& [rate, group] : roster_) {
            for (const auto& program : group.programs)
                program->publish(group.submix->frame_for(position + count), heard);
        }
        if (count < due)
            return FillResult::more;
        // Just before the cards are visited, in the same wake-up.
        stage_.wake_at(next_on_grid(now + period / 4, period) - 1ns);
        return FillResult::wait;
    }

    std::string handle_message(std::string_view text) override
    {
        if (text == "programs")
            return server_.describe_programs();
        if (text == "rest")
            return server_.rest() ? "true" : "false";

        std::istringstream words{std::string(text)};
        std::string verb;
        pid_t process = 0;
        std::string level;
        std::string fade = "0";
        const bool names_process = static_cast<bool>(words >> verb >> process);
        if (names_process && (verb == "mute" || verb == "unmute")) {
            server_.volume_of(process)->set_muted(verb == "mute", {{}, Volume::shortest_fade});
        } else if (names_process && verb == "volume" && words >> level) {
            words >> fade;
            server_.volume_of(process)->set(
                parse_volume(level),
                {{}, std::clamp(parse_time(fade), Volume::shortest_fade, max_fade)});
        } else {
            fail(ErrorCode::invalid_argument, "its messages are programs, rest, volume PID LEVEL "
                                              "[FADE], mute PID and unmute PID");
        }
        return {};
    }

private:
    [[nodiscard]] std::int64_t frames(Duration time) const noexcept
    {
        return time_to_frames(time, format_.rate);
    }

    void plan_for_roster(TimePoint now) noexcept
    {
        idle_at_ = roster_.empty() ? now + idle_time_ : TimePoint::max();
        period_ = longest_period;
        for (const auto& [rate, group] : roster_) {
            for (const auto& program : group.programs) {
                while (period_ > std::max(program->buffer_time() / 4, shortest_period))
                    period_ /= 2;
            }
        }
    }

    struct Pace {
        /// A running clock for what is heard; a guess while the targets stand still.
        Reading heard;
        /// How far to mix,
        Duration horizon;
        /// and how far the mix may fall behind that.
        Duration leeway;
    };
    Pace pace_at(TimePoint now, Duration mixed) noexcept
    {
        const std::optional<Demand> demand = stage_.demand(now);
        if (!demand) {
            // No target keeps time. After a pause there is nothing to catch up with.
            if (!own_clock_.running() || own_clock_.at(now) > mixed + 1s)
                own_clock_ = {mixed, now, 1};
            has_started_ = true;
            return {own_clock_, own_clock_.at(now) + longest_period, longest_period / 2};
        }
        Reading heard{mixed - lead_, now, 1};
        if (demand->heard.running()) {
            has_started_ = true;
            heard = demand->heard;
            lead_ = mixed - heard.at(now);
        }
        // A card's own buffer may cover the time until the next mix. A slave reads a little ahead.
        if (demand->wanted - demand->needed >= longest_period * 5 / 4)
            return {heard, demand->wanted + 2ms, longest_period};
        return {heard, demand->wanted + longest_period / 2 + grid_scatter, longest_period / 2};
    }

    /// How many of the frames that are `due` to mix now. A program with a small buffer is waited
    /// for, as long as no target can notice.
    std::int64_t worth_mixing(std::int64_t due, Duration patience) noexcept
    {
        std::int64_t ready = due;
        for (const auto& [rate, group] : roster_) {
            for (const auto& program : group.programs) {
                program->look();
                if (const auto own = program->keeps_up_with(); own && has_started_)
                    ready = std::min(ready, group.submix->yield_of(*own));
            }
        }
        return std::max({ready, due - frames(patience), std::int64_t{0}});
    }

    void mix(std::int64_t position, std::int64_t count, WritableBuffer& buffer)
    {
        const auto sum = std::span(mix_).first(count * format_.channels);
        std::ranges::fill(sum, 0);
        // Until the targets run, nobody could tell a program when it will be heard.
        if (has_started_) {
            for (const auto& [rate, group] : roster_)
                group.submix->add_to(sum, position, group.programs);
        }
        buffer.size = count * frame_size(format_);
        const std::size_t clipped = quantise_to(samples_, sum, buffer.memory);
        if (clipped != 0 && clipped_.fetch_add(clipped) == 0)
            stage_.warn("the mix is clipped; lower the volume of a program");
    }

    Stage& stage_;
    const Format format_;
    const SampleFormat samples_;
    const Duration idle_time_;
    const std::int64_t max_frames_;
    std::vector<double> mix_;
    Counter& clipped_;

    Roster roster_;
    Duration period_ = longest_period;
    std::optional<TimePoint> idle_at_;
    bool has_started_ = false;
    /// How far the mix was ahead of what was heard.
    Duration lead_{};
    Reading own_clock_;

    Server server_;
};

} // namespace

HandlerInfo describe()
{
    return {.name = "serve",
            .summary = "What programs play on the ALSA device ssm, mixed: serve:NAME",
            .options = {{"rate", "the rate of the mix, in Hz (48000)"},
                        {"channels", "the channels of the mix (2)"},
                        {"format", "the samples of the mix (s32)"},
                        {"user", "other users who may play, by name or number, such as mpd,1001"},
                        {"idle", "how long with no program until it says so (1min)"}},
            // Buffers are sent as soon as a period is mixed, so a target may hold many.
            .protocols = {{.format = {.type = MediaType::audio},
                           .seekable = false,
                           .max_buffers = 128,
                           .fixed_rate = true}},
            .source = make<ServeSource>};
}

} // namespace ssm::serve
