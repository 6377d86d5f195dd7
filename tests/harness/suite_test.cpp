// SPDX-License-Identifier: MIT
// The suite passes three sound handlers, and catches each fault that is put into them.
#include "conformance/conformance.h"

#include <fcntl.h>
#include <gmock/gmock.h>

#include <fstream>

namespace ssm::test {
namespace {

/// The name of the one fault that the handlers below have.
std::string fault;
std::vector<int> leaked;

constexpr std::uint32_t count_rate = 1000;

/// Counts for half a second, in lent memory.
class FaultySource final : public Source {
public:
    explicit FaultySource(const HandlerArgs& args)
    {
        if (fault == "parses by stoi")
            static_cast<void>(std::stoi(args.options.text("gain").value_or("1")));
        for (std::size_t i = 0; i < samples_.size(); ++i)
            samples_[i] = static_cast<std::int16_t>(50 * i);
    }

    void adjust(Protocol& offer) override { offer.owner = BufferOwner::source; }
    [[nodiscard]] Format format() const override
    {
        return pcm_format(SampleFormat::s16, count_rate, 1);
    }
    [[nodiscard]] std::optional<Duration> duration() const override
    {
        return fault == "wrong duration" ? 400ms : 500ms;
    }

    void prepare() override
    {
        if (fault == "leaks")
            leaked.push_back(open("/dev/null", O_RDONLY | O_CLOEXEC));
    }

    FillResult fill(WritableBuffer& buffer) override
    {
        if (next_ == samples_.size())
            return fault == "never ends" ? FillResult::wait : FillResult::end;
        auto piece = std::span(samples_).subspan(next_, std::min(size_t{10}, 500 - next_));
        next_ += piece.size();
        if (fault == "reuses lent memory") {
            std::copy(piece.begin(), piece.end(), only_.begin());
            piece = std::span(only_).first(piece.size());
        }
        if (fault == "time goes back" && next_ == 200)
            buffer.time -= 50ms;
        buffer.memory = std::as_writable_bytes(piece);
        buffer.size = buffer.memory.size();
        return FillResult::more;
    }

    bool flush() override
    {
        if (fault == "flush loses data")
            next_ = std::min(next_ + 1, samples_.size());
        return false;
    }

    Duration seek(Duration time) override
    {
        next_ = time_to_frames(time, count_rate);
        if (fault == "seeks wrong")
            next_ -= next_ % 16;
        return time;
    }

private:
    std::array<std::int16_t, 500> samples_{};
    std::array<std::int16_t, 10> only_{};
    std::size_t next_ = 0;
};

/// Makes a file, and plays in real time.
class FaultyTarget final : public Target {
public:
    explicit FaultyTarget(const HandlerArgs& args) : context_(args.context), path_(args.address)
    {
        if (!args.overwrite && std::filesystem::exists(path_) && fault != "overwrites")
            throw Error(ErrorCode::exists, "it exists");
        if (fault == "touches early")
            prepare();
    }

    void adjust(Protocol& offer) override
    {
        offer.paced = offer.can_lead = offer.can_follow = offer.keeps_time = true;
    }
    void prepare() override { std::ofstream(path_, std::ios::app) << '.'; }
    void start(const Reading& /*plan*/) override
    {
        if (std::exchange(paused_, false) && fault == "cannot resume")
            throw Error(ErrorCode::io, "cannot resume");
    }
    void pause() override { paused_ = true; }
    void discard() override { paused_ = false; }
    bool draining() override { return fault == "never drains"; }

    ConsumeResult consume(const Buffer& buffer) override
    {
        if (fault == "wrong clock")
            context_.report_position({buffer.time + 100ms, context_.now(), 1});
        return fault == "hoards" ? ConsumeResult::keep : ConsumeResult::done;
    }

    std::string handle_message(std::string_view text) override
    {
        return fault == "answers anything" ? "" : Target::handle_message(text);
    }

    [[nodiscard]] Options parameters() const override { return {{"gain", std::to_string(gain_)}}; }
    void verify(const Options& values) const override
    {
        if (fault != "does not verify")
            static_cast<void>(values.integer("gain", 0, 9));
    }
    void set(const Options& values) override
    {
        if (fault != "ignores parameters")
            gain_ = values.integer("gain", 0, 9).value_or(gain_);
    }

private:
    Context& context_;
    std::string path_;
    bool paused_ = false;
    std::int64_t gain_ = 1;
};

/// Passes each buffer on when the next comes.
class FaultyFilter final : public Filter {
public:
    explicit FaultyFilter(const HandlerArgs& /*args*/) {}

    Format connect(const Format& input, const Format& /*wanted*/) override { return input; }

    std::size_t process(const Buffer& input, WritableBuffer& output) override
    {
        give(output);
        held_.assign(input.data.begin(), input.data.end());
        return input.data.size();
    }
    void drain(WritableBuffer& output) override
    {
        if (fault != "keeps its tail")
            give(output);
    }
    void discard() override
    {
        if (fault != "does not forget")
            held_.clear();
    }

private:
    void give(WritableBuffer& output)
    {
        std::copy(held_.begin(), held_.end(), output.memory.begin());
        output.size = std::exchange(held_, {}).size();
    }

    std::vector<std::byte> held_;
};

std::any add_faulty(Bench& bench, Endpoint& /*endpoint*/)
{
    bench.manager().add_handler(
        {.name = "faulty",
         .summary = fault == "no summary" ? "" : "Has one fault",
         .options = {{fault == "bad key" ? "Gain" : "gain", "how loud"}},
         .protocols = {{.physical_seek = fault != "does not say that it seeks"}},
         .source = make<FaultySource>,
         .target = make<FaultyTarget>,
         .filter = make<FaultyFilter>});
    return {};
}

Failures check_with(Role role, std::string with)
{
    fault = std::move(with);
    const Scratch folder;
    Hints hints{.input = make_clip({.rate = count_rate, .channels = 1}), .before = add_faulty};
    if (role == Role::source)
        return check_source("faulty:", hints);
    if (role == Role::filter)
        return check_filter("faulty", hints);
    hints.parameters = {{"gain", "7"}};
    return check_target("faulty:" + (folder / "out").string(), hints);
}

void expect_caught(Role role, const std::string& with, const std::string& report)
{
    EXPECT_THAT(check_with(role, with), testing::Contains(testing::ContainsRegex(report))) << with;
}

TEST(Suite, PassesSoundHandlers)
{
    for (const Role role : {Role::source, Role::filter, Role::target})
        EXPECT_TRUE(conforms(check_with(role, ""))) << to_string(role);
}

TEST(Suite, CatchesFaultySources)
{
    expect_caught(Role::source, "no summary", "^description: .*summary");
    expect_caught(Role::source, "bad key", "^description: .*Gain");
    expect_caught(Role::source, "parses by stoi", "^keys: .*gain");
    expect_caught(Role::source, "wrong duration", "^playing: .*500ms.*400ms");
    expect_caught(Role::source, "never ends", "^playing: it never came to an end");
    expect_caught(Role::source, "reuses lent memory", "^playing: .*lent");
    expect_caught(Role::source, "time goes back", "^playing: time went back");
    expect_caught(Role::source, "seeks wrong", "^seeking: the samples at 250ms");
    expect_caught(Role::source, "does not say that it seeks", "^seeking: .*physical_seek");
    expect_caught(Role::source, "flush loses data", "^commands: the samples.*flush");
    expect_caught(Role::source, "leaks", "^playing: it leaks descriptors");
    for (const int fd : std::exchange(leaked, {}))
        close(fd);
}

TEST(Suite, CatchesFaultyTargets)
{
    expect_caught(Role::target, "touches early", "^opening: .*before prepare");
    expect_caught(Role::target, "overwrites", "^overwriting: ");
    expect_caught(Role::target, "cannot resume", "^commands: .*cannot resume.*pause");
    expect_caught(Role::target, "never drains", "^playing: ");
    expect_caught(Role::target, "hoards", "^playing: it stalled: .*keeps");
    expect_caught(Role::target, "wrong clock", "^sync: as a slave");
    expect_caught(Role::target, "answers anything", "^parameters: an unknown message");
    expect_caught(Role::target, "does not verify", "^parameters: verify");
    expect_caught(Role::target, "ignores parameters", "^parameters: gain was set to 7, but is 1");
}

TEST(Suite, CatchesFaultyFilters)
{
    expect_caught(Role::filter, "keeps its tail", "^playing: its data ends at 480ms");
    expect_caught(Role::filter, "does not forget", "^seeking: after a seek to 0");
}

TEST(Suite, StopsAtAnEndpointThatCannotBeOpened)
{
    EXPECT_THAT(check_source("absent:"),
                testing::ElementsAre(testing::StartsWith("opening: there is no handler 'absent'")));
}

TEST(Suite, ChecksVideoOnTheSystemsTime)
{
    const Clip clip = make_clip({MediaType::video}, 80ms);
    EXPECT_TRUE(conforms(check_source(Bench::source(clip), {.time = Time::real})));
}

} // namespace
} // namespace ssm::test
