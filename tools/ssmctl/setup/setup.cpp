// SPDX-License-Identifier: MIT
#include "setup/setup.h"

#include "base/console.h"
#include "control/request.h"
#include "setup/setup_table.h"

#include <ssm/files.h>
#include <ssm/text.h>

#include <fstream>

namespace ssmctl {
namespace {

constexpr std::int64_t setup_version = 1;
constexpr std::size_t largest_setup = 1 << 20;
constexpr std::size_t most_groups = 256;

/// toml++ limits the nesting of values, but not that of dotted keys, which it frees recursively.
void check_depth(std::string_view text, const std::string& file)
{
    constexpr int most_dots = 100;
    int line = 1;
    int dots = 0;
    char previous = '\n';
    for (const char letter : text) {
        dots = letter == '\n' ? 0 : dots + (letter == '.' && previous != '.' ? 1 : 0);
        line += letter == '\n' ? 1 : 0;
        previous = letter;
        if (dots > most_dots)
            wrong_usage("{}:{}: a line has at most {} dots; break it up", file, line, most_dots);
    }
}

/// Which one cannot be told from the bytes, so the user is told of the guess.
bool is_in_a_code_page(const std::string& path)
{
    if (std::error_code ignored; !std::filesystem::is_regular_file(path, ignored))
        return false;
    std::string bytes;
    std::ifstream file(path, std::ios::binary);
    // UTF-16 has a null byte in each ASCII letter.
    std::getline(file, bytes, '\0');
    return file.eof() && !ssm::recode(bytes, "UTF-8");
}

toml::table parse_toml(std::string_view text, const std::string& file)
{
    check_depth(text, file);
    try {
        return toml::parse(text, std::string_view(file));
    } catch (const toml::parse_error& error) {
        const std::size_t number = error.source().begin.line;
        std::string_view line = text;
        for (std::size_t i = 1; i < number; ++i)
            line.remove_prefix(std::min(line.find('\n'), line.size() - 1) + 1);
        constexpr std::size_t excerpt = 60;
        wrong_usage("{}:{}: `{}` is not TOML: {}", file, number,
                    printable(line.substr(0, std::min(line.find('\n'), excerpt))),
                    error.description());
    }
}

/// Whether it is written as on the command line, `alsa:hw:1 offset=12ms`. A handler whose address
/// is only a name would take that in silence.
bool has_keys(const std::string& location)
{
    const std::size_t space = location.find(' ');
    return location.find(':') < space && !location.starts_with("file:") &&
           location.find('=', space) != std::string::npos;
}

/// `"alsa:hw:1"`, or `{ location = "alsa:hw:1", offset = "12ms" }`.
ssm::Endpoint read_endpoint(const SetupValue& value, ssm::Role role,
                            std::vector<KeyPlace>& key_places)
{
    if (!value.node().is_table()) {
        if (has_keys(value.text()))
            value.refuse(R"(keys go in a table, such as { location = "alsa:", latency = "50ms" })");
        key_places.push_back({value.text(), {}, value.place()});
        return value.text();
    }
    SetupTable table(value);
    const SetupValue location = table.require("location");
    ssm::Endpoint endpoint(location.text());
    key_places.push_back({endpoint.location, {}, location.place()});
    if (role == ssm::Role::target) {
        for (const SetupValue& filter : table.list("via"))
            endpoint.via.push_back(read_endpoint(filter, ssm::Role::filter, key_places));
    }
    for (const SetupValue& word : table.others()) {
        endpoint.options.set(word.key(), word.text());
        key_places.push_back({endpoint.location, word.key(), word.place()});
    }
    return endpoint;
}

StreamPlan read_stream(const SetupValue& value, SetupTable& table)
{
    StreamPlan stream;
    stream.place = value.place();
    const auto read_all = [&](const std::string& key, ssm::Role role) {
        std::vector<ssm::Endpoint> endpoints;
        for (const SetupValue& each : table.list(key))
            endpoints.push_back(read_endpoint(each, role, stream.key_places));
        return endpoints;
    };
    stream.sources = read_all("from", ssm::Role::source);
    stream.records = stream.sources.size() > 1;
    const auto list = table.find("list");
    if (list && table.find("from"))
        list->refuse("a stream has either 'from' or 'list'");
    if (list)
        stream.sources = read_all("list", ssm::Role::source);
    stream.targets = read_all("to", ssm::Role::target);
    for (const char* key : {"loop", "shuffle", "skip"}) {
        const auto word = table.find(key);
        if (!word)
            continue;
        if (stream.records)
            word->refuse("several sources in 'from' are recorded together; put them in 'list'");
        stream.list_keys.set(key, word->text());
        stream.key_places.push_back({{}, key, word->place()});
    }
    table.refuse_others();
    if (stream.sources.empty())
        table.require(list ? "list" : "from").refuse("it names no source");
    if (stream.records && stream.targets.size() != 1)
        table.require("to").refuse("several sources are recorded into exactly one target");
    return stream;
}

void read_volume_change(SetupTable& table, CuePlan& cue)
{
    const auto volume = table.find("volume");
    const auto mute = table.find("mute");
    const auto fade = table.find("fade");
    const auto to = table.find("to");
    table.refuse_others();
    if (fade && !volume)
        fade->refuse("it needs a 'volume' to fade to");
    if (to && !volume && !mute)
        to->refuse("it needs the key 'volume' or 'mute'");
    if (!volume && !mute)
        return;

    VolumeChange& change = cue.volume.emplace();
    cue.volume_place = (to ? *to : volume ? *volume : *mute).place();
    if (volume) {
        const std::string level = volume->text();
        change.gain = at_place(volume->place(), [&] { return ssm::parse_volume(level); });
    }
    if (mute)
        change.muted = mute->flag();
    if (fade) {
        change.fade = fade->time();
        at_place(fade->place(), [&] { check_fade(change.fade); });
    }
    if (to && (change.target = to->text()).empty())
        to->refuse("it names no target");
}

CuePlan read_cue(const SetupValue& value, SetupTable& table)
{
    const auto at = table.find("at");
    const auto every = table.find("every");
    const auto pause = table.find("pause");
    const auto name = table.find("name");
    const auto run = table.find("run");
    CuePlan cue;
    read_volume_change(table, cue);
    if (at && every)
        every->refuse("a cue has either 'at' or 'every'");
    if (!at && !every)
        value.refuse("it needs the key 'at' or 'every'");

    const SetupValue& when = at ? *at : *every;
    cue.name = name ? name->text() : "";
    cue.time = when.time();
    cue.recurs = every.has_value();
    cue.pauses = pause && pause->flag();
    cue.place = when.place();
    if (cue.recurs && cue.pauses)
        pause->refuse("only a cue with 'at' can pause");
    if (!run)
        return cue;
    if (!run->node().is_array() || run->list().empty())
        run->refuse(R"(it takes a program and its arguments as a list, such as ["echo", "go"])");
    for (const SetupValue& word : run->list())
        cue.command.push_back(word.text());
    if (std::string& program = cue.command.front(); program.starts_with("~/"))
        program = ssm::PathResolver().input(program);
    cue.command_place = run->place();
    return cue;
}

GroupPlan read_group(const SetupValue& value)
{
    SetupTable table(value);
    GroupPlan group;
    group.place = value.place();
    if (const auto name = table.find("name"))
        group.name = name->name();
    if (const auto tolerance = table.find("tolerance"))
        group.sync.tolerance = tolerance->short_time();
    if (const auto granularity = table.find("granularity"))
        group.sync.granularity = granularity->short_time();
    if (const auto start = table.find("start"))
        group.start = start->time();
    if (const auto duration = table.find("duration"))
        group.duration = duration->time();
    if (const auto rate = table.find("rate")) {
        const std::string text = rate->text();
        group.rate = at_place(rate->place(), [&] { return parse_rate(text); });
    }
    if (const auto rule = table.find("on_loss"))
        group.loss_is_fatal = rule->choice({"continue", "fail"}) != 0;
    if (const auto pull = table.find("pull"))
        group.pull = pull->flag();
    if (const auto lead = table.find("lead"))
        group.lead = lead->name();
    if (const auto follow = table.find("follow")) {
        group.follow = follow->name();
        if (!group.lead.empty() || group.start || group.rate)
            follow->refuse("a group that follows has no 'lead', 'start' or 'rate'");
    }
    table.refuse_others();
    return group;
}

template <typename Field, typename Read>
void read_change(SetupTable& table, ProtocolPlan& plan, const std::string& key,
                 Field ssm::Protocol::*field, Read read)
{
    if (const auto value = table.find(key)) {
        const auto wanted = static_cast<Field>(read(*value));
        plan.changes.emplace_back([=](ssm::Protocol& protocol) { protocol.*field = wanted; });
        plan.key_places.push_back({{}, key, value->place()});
    }
}

ProtocolPlan read_protocol(const SetupValue& value)
{
    using ssm::Protocol;
    const auto count = [](const SetupValue& number) { return number.integer(0, INT32_MAX); };
    SetupTable table(value);
    ProtocolPlan plan;
    plan.place = value.place();
    const SetupValue handler = table.require("handler");
    plan.handler = lower_case(handler.text());
    plan.key_places.push_back({plan.handler, {}, handler.place()});
    if (const auto type = table.find("type")) {
        plan.key.type = static_cast<ssm::MediaType>(
            type->choice({"any", "audio", "video", "text", "midi", "data"}));
    }
    if (const auto encoding = table.find("encoding"))
        plan.key.encoding = lower_case(encoding->text());
    if (const auto variant = table.find("variant"))
        plan.key.variant = count(*variant);

    read_change(table, plan, "buffer_size", &Protocol::buffer_size, count);
    read_change(table, plan, "size_rule", &Protocol::size_rule, [](const SetupValue& rule) {
        return rule.choice({"preferred", "fixed", "at_most"});
    });
    for (const auto& [key, field] : {std::pair{"min_buffers", &Protocol::min_buffers},
                                     {"max_buffers", &Protocol::max_buffers},
                                     {"source_start", &Protocol::source_start},
                                     {"target_start", &Protocol::target_start},
                                     {"max_drops", &Protocol::max_drops}})
        read_change(table, plan, key, field, count);
    for (const auto& [key, field] : {std::pair{"tolerance", &Protocol::tolerance},
                                     {"granularity", &Protocol::granularity},
                                     {"live_delay", &Protocol::live_delay},
                                     {"max_delay", &Protocol::max_delay}})
        read_change(table, plan, key, field, std::mem_fn(&SetupValue::short_time));
    table.refuse_others();
    return plan;
}

GroupPlan* find_group(Plan& plan, const std::string& name)
{
    const auto found = std::find_if(plan.groups.begin(), plan.groups.end(),
                                    [&](const GroupPlan& group) { return group.name == name; });
    return found == plan.groups.end() ? nullptr : &*found;
}

/// The group of a stream or a cue, which need not say so if there is only one.
GroupPlan& group_of(SetupTable& table, Plan& plan)
{
    if (!table.find("group") && plan.groups.size() == 1)
        return plan.groups.front();
    const SetupValue name = table.require("group");
    GroupPlan* const group = find_group(plan, name.text());
    if (group == nullptr)
        name.refuse(fmt::format("no [[group]] has the name '{}'", name.text()));
    return *group;
}

void read_groups(const std::vector<SetupValue>& groups, const std::string& file, Plan& plan)
{
    for (const SetupValue& value : groups) {
        GroupPlan group = read_group(value);
        if (find_group(plan, group.name) != nullptr)
            value.refuse(fmt::format("another group has the name '{}'", group.name));
        if (plan.groups.size() == most_groups)
            value.refuse(fmt::format("a setup has at most {} groups", most_groups));
        plan.groups.push_back(std::move(group));
    }
    if (plan.groups.empty())
        plan.groups.emplace_back().place = file;
}

} // namespace

Plan parse_setup(std::string_view text, const std::string& file)
{
    const toml::table document = parse_toml(text, file);
    SetupTable top(SetupValue(document, ""));
    const auto version = top.find("version");
    if (!version)
        wrong_usage("{}:1: version: it is missing; begin with `version = {}`", file, setup_version);
    if (version->integer(1, INT32_MAX) != setup_version)
        version->refuse(
            fmt::format("this ssmctl reads version {}; install a newer one", setup_version));

    Plan plan;
    if (const auto name = top.find("name"))
        plan.name = name->name();
    const auto protocols = top.list("protocol");
    const auto groups = top.list("group");
    const auto streams = top.list("stream");
    const auto cues = top.list("cue");
    top.refuse_others();

    for (const SetupValue& value : protocols)
        plan.protocols.push_back(read_protocol(value));
    read_groups(groups, file, plan);
    for (const SetupValue& value : streams) {
        SetupTable table(value);
        GroupPlan& group = group_of(table, plan);
        group.streams.push_back(read_stream(value, table));
    }
    for (const SetupValue& value : cues) {
        SetupTable table(value);
        GroupPlan& group = group_of(table, plan);
        group.cues.push_back(read_cue(value, table));
    }
    for (const GroupPlan& group : plan.groups) {
        if (group.streams.empty())
            wrong_usage("{}: it has no [[stream]]", group.place);
    }
    return plan;
}

Plan read_setup(const std::string& path)
{
    const auto text = at_place(path, [&] { return ssm::read_text_file(path, largest_setup); });
    ssm::protect_input(path);
    Plan plan = parse_setup(text, path);
    if (is_in_a_code_page(path))
        plan.warning = path + ": it is not UTF-8, and is read as Windows-1252";
    return plan;
}

} // namespace ssmctl
