// SPDX-License-Identifier: MIT
// A stream that has time but no data, and stands for a device that the program drives itself.
#include <ssm/plugin.h>

#include <fmt/core.h>

namespace {

using namespace std::chrono_literals;

class NullSource final : public ssm::Source {
public:
    explicit NullSource(const ssm::HandlerArgs& args)
        : duration_(args.options.time("duration", {}, ssm::max_time))
    {
    }

    [[nodiscard]] std::optional<ssm::Duration> duration() const override { return duration_; }

    ssm::FillResult fill(ssm::WritableBuffer& buffer) override
    {
        buffer.time = duration_.value_or(buffer.time);
        return duration_ ? ssm::FillResult::end : ssm::FillResult::wait;
    }

private:
    std::optional<ssm::Duration> duration_;
};

class NullTarget final : public ssm::Target {
public:
    explicit NullTarget(const ssm::HandlerArgs& args)
        : context_(args.context), latency_(args.options.time("latency", {}, 60s).value_or(0s))
    {
    }

    void adjust(ssm::Protocol& offer) override { offer.keeps_time = true; }
    void configure(const ssm::Protocol& agreed) override { granularity_ = agreed.granularity; }
    [[nodiscard]] ssm::Duration latency() const override { return latency_; }

    void start(const ssm::Reading& /*plan*/) override { reported_.reset(); }
    void pause() override { reported_.reset(); }
    void discard() override { reported_.reset(); }

    // A slave's time is extrapolated from its last look at the master's.
    void service() override
    {
        if (context_.timeline().running())
            context_.wake_at(context_.now() + granularity_);
    }

    ssm::ConsumeResult consume(const ssm::Buffer& /*buffer*/) override
    {
        return ssm::ConsumeResult::done;
    }

    [[nodiscard]] ssm::Options parameters() const override
    {
        const ssm::Reading now = with({});
        return {{"position", ssm::to_string(now.time)}, {"rate", fmt::format("{}", now.rate)}};
    }

    void verify(const ssm::Options& values) const override { static_cast<void>(with(values)); }

    void set(const ssm::Options& values) override
    {
        if (!context_.timeline().running() || values.entries().empty())
            return;
        reported_ = with(values);
        context_.report_position(*reported_);
    }

private:
    /// Where the device is now, going by `values` and then by what was known before.
    [[nodiscard]] ssm::Reading with(const ssm::Options& values) const
    {
        const ssm::Reading known = reported_.value_or(context_.timeline());
        const ssm::TimePoint now = context_.now();
        return {values.time("position", -ssm::max_time, ssm::max_time).value_or(known.at(now)), now,
                values.number("rate", 0, 8).value_or(known.rate)};
    }

    ssm::Context& context_;
    ssm::Duration latency_;
    ssm::Duration granularity_{};
    std::optional<ssm::Reading> reported_;
};

ssm::HandlerInfo describe()
{
    return {.name = "null",
            .summary = "Time without data, for lights or a motor; the address is only a name",
            .options = {{"duration", "how long it lasts (for ever)", {ssm::Role::source}},
                        {"latency",
                         "notice that its device needs of a start (0)",
                         {ssm::Role::target}}},
            .protocols =
                {{.data_cues = false, .can_lead = true, .can_follow = true, .non_streaming = true}},
            .source = ssm::make<NullSource>,
            .target = ssm::make<NullTarget>};
}

} // namespace

SSM_PLUGIN(describe);
