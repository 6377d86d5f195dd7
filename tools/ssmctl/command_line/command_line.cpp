// SPDX-License-Identifier: MIT
#include "command_line/command_line.h"

#include "base/console.h"
#include "command_line/examples.h"
#include "control/compose.h"
#include "control/request.h"

#include <ssm/files.h>

#include <CLI/CLI.hpp>

namespace ssmctl {
namespace {

constexpr auto control_heading = "On a running ssmctl";
constexpr auto footer =
    R"(An endpoint is a path, - for a pipe, or handler:address, such as alsa:hw:0 or tone:440.
key=value words after an endpoint belong to it; `ssmctl help HANDLER` lists the keys.
Times read as 90s, 250ms, 1m20s or 1:30.5.)";

/// Help that opens with examples, and leaves out what CLI11 knows of validators and exclusions.
class HelpFormatter final : public CLI::Formatter {
public:
    std::string make_description(const CLI::App* app) const override
    {
        return fmt::format("{}\n\n{}\n", app->get_description(),
                           examples_of(app->get_parent() != nullptr ? app->get_name() : ""));
    }

    std::string make_option_name(const CLI::Option* option, bool positional) const override
    {
        const std::string name = Formatter::make_option_name(option, positional);
        const std::size_t default_value = name.find('{');
        return name.substr(0, default_value) + (default_value != name.npos ? "[=N]" : "");
    }

    std::string make_option_opts(const CLI::Option* option) const override
    {
        const std::string type = option->get_type_name();
        return option->get_items_expected_max() == 0 ? "" : " " + type.substr(0, type.find(':'));
    }
};

/// Makes endpoints of a command's words, in the order in which they were typed.
class EndpointReader {
public:
    EndpointReader(std::string command, StreamPlan& plan)
        : command_(std::move(command)), plan_(plan), records_(command_ == "record"),
          main_(records_ ? plan.targets : plan.sources)
    {
    }

    void read(std::string_view option, const std::string& word)
    {
        if (option == "--via")
            begin(filters_, word);
        else if (option == "--from")
            begin(plan_.sources, word);
        else if (option == "--to")
            begin(plan_.targets, word).via = std::exchange(filters_, {});
        else if (latest_ != nullptr && is_setting(word))
            set(word);
        else if (command_ == "calibrate")
            loose_words_.push_back(word);
        else if (command_ == "add" || (command_ == "serve" && !main_.empty()))
            wrong_usage("'{0}' is neither an option nor a key=value word; write {1} --to {0}", word,
                        command_);
        else if (expects_main())
            begin(main_, word);
        else
            wrong_usage("'{}' is neither an option nor a key=value word; {}", word,
                        records_
                            ? "each source needs a --from before it"
                            : "each target needs a --to before it, and sources stand in a row");
    }

    /// Of calibrate: those with no --from or --to before them.
    [[nodiscard]] const std::vector<std::string>& loose_words() const { return loose_words_; }

    void finish()
    {
        if (command_ == "calibrate")
            return;
        if (command_ == "add") {
            if (plan_.targets.size() != 1 || !filters_.empty())
                wrong_usage("add takes one --to TARGET, after any --via FILTER");
            return;
        }
        if (main_.empty())
            wrong_usage("{} needs a {}", command_, records_ ? "target" : "source");
        if (const std::string& first = main_.front().location;
            !records_ && first.find(':') == first.npos && lower_case(first).ends_with(".toml"))
            wrong_usage("{0} is a setup file; write ssmctl run {0}", first);
        if (plan_.sources.empty())
            plan_.sources.emplace_back(default_card);
        if (plan_.targets.empty() && command_ != "play")
            wrong_usage("{} needs a target: add --to TARGET", command_);
        plan_.records = records_;
        if (records_)
            plan_.targets.front().via = std::move(filters_);
        else if (plan_.targets.empty())
            plan_.filters = std::move(filters_);
        else if (!filters_.empty())
            wrong_usage("--via {} has no --to after it", filters_.back().location);
    }

private:
    ssm::Endpoint& begin(std::vector<ssm::Endpoint>& list, const std::string& word)
    {
        return *(latest_ = &list.emplace_back(word));
    }

    /// Sources stand in a row, so that a word after a target is not taken for one.
    [[nodiscard]] bool expects_main() const
    {
        return main_.empty() || (!records_ && latest_ == &main_.back());
    }

    [[nodiscard]] bool is_setting(const std::string& word) const
    {
        const auto key_end = std::find_if_not(word.begin(), word.end(), [](unsigned char letter) {
            return std::isalnum(letter) != 0 || letter == '_' || letter == '-';
        });
        std::error_code ignored;
        return key_end != word.begin() && key_end != word.end() && *key_end == '=' &&
               !(expects_main() && std::filesystem::exists(word, ignored));
    }

    void set(const std::string& word)
    {
        const auto equals = word.find('=');
        const auto before = latest_->options.entries().size();
        latest_->options.set(word.substr(0, equals), word.substr(equals + 1));
        if (latest_->options.entries().size() == before)
            wrong_usage("{}: '{}' is given twice", latest_->location, word.substr(0, equals));
    }

    std::string command_;
    StreamPlan& plan_;
    bool records_;
    std::vector<ssm::Endpoint>& main_;
    std::vector<ssm::Endpoint> filters_;
    std::vector<std::string> loose_words_;
    ssm::Endpoint* latest_ = nullptr;
};

void add_endpoint_option(CLI::App& command, const std::string& name, const std::string& type,
                         const std::string& help)
{
    const bool positional = !name.starts_with("--");
    command.add_option(name, help)
        ->type_name(type)
        ->expected(1, positional ? -1 : 1)
        ->allow_extra_args(positional)
        ->take_all()
        ->group("Endpoints");
}

void add_time_option(CLI::App& command, const std::string& name, std::optional<ssm::Duration>& time,
                     const std::string& help)
{
    const auto read = [&time, name](const std::string& text) {
        try {
            time = ssm::parse_time(text);
        } catch (const ssm::Error& error) {
            wrong_usage("{}: {}", name, error.what());
        }
        if (time->count() < 0)
            wrong_usage("{} cannot be negative", name);
    };
    command.add_option_function<std::string>(name, read, help)->type_name("TIME");
}

void add_provider_option(CLI::App& command, Invocation& invocation)
{
    const auto read = [&](const std::string& name) {
        for (const auto provider : {ssm::Provider::kernel, ssm::Provider::embedded}) {
            if (name == to_string(provider))
                invocation.provider = provider;
        }
    };
    command.add_option_function<std::string>("--provider", read, "What backs buffers and sync")
        ->type_name("auto|kernel|embedded")
        ->transform(CLI::IsMember({"auto", "kernel", "embedded"}, CLI::ignore_case));
}

void add_name_option(CLI::App& command, const std::string& option, std::string& name,
                     const std::string& help)
{
    const auto read = [&name, option](const std::string& text) {
        at_place(option, [&] { check_name(text); });
        name = text;
    };
    command.add_option_function<std::string>(option, read, help)->type_name("NAME");
}

void add_output_option(CLI::App& command, const std::string& option, std::string& path,
                       const std::string& help)
{
    const auto read = [&path, option](const std::string& text) {
        if (text.empty())
            wrong_usage("{} needs the name of a file", option);
        path = text == "-" || text == "/dev/stdout" ? "-" : ssm::PathResolver().output(text);
    };
    command.add_option_function<std::string>(option, read, help)->type_name("FILE");
}

void add_group_options(CLI::App& command, GroupPlan& group)
{
    add_time_option(command, "--start", group.start, "Where in the source to begin");
    add_time_option(command, "--duration", group.duration, "How long to go on");
    command
        .add_option_function<std::string>(
            "--rate", [&](const std::string& text) { group.rate = parse_rate(text); },
            "Play 0.25 to 4 times as fast")
        ->type_name("X");
    add_name_option(command, "--lead", group.lead, "Let other processes follow this one");
    add_name_option(command, "--follow", group.follow, "Play in sync with the one that leads");
    for (const char* other : {"--lead", "--start", "--rate"})
        command.get_option("--follow")->excludes(other);
    command
        .add_option_function<std::string>(
            "--on-loss", [&](const std::string& rule) { group.loss_is_fatal = rule == "fail"; },
            "What to do when a sound card goes away (continue)")
        ->type_name("continue|fail")
        ->transform(CLI::IsMember({"continue", "fail"}, CLI::ignore_case));
    command.add_flag("--pull", group.pull, "Targets call the source as they need data");
}

void add_run_options(CLI::App& command, Invocation& invocation)
{
    command
        .add_option_function<std::string>(
            "--clock", [&](const std::string& kind) { invocation.manual_clock = kind == "manual"; },
            "manual runs simulated devices as fast as it can")
        ->type_name("system|manual")
        ->transform(CLI::IsMember({"system", "manual"}, CLI::ignore_case));
    command.add_flag("--json", invocation.json, "Print the result as JSON");
    command.add_flag("-q,--quiet", invocation.quiet, "Print only errors");
    command.add_flag("-f,--force", invocation.force,
                     "Replace files that exist, but never an input");
}

void add_show_options(CLI::App& command, Invocation& invocation)
{
    add_name_option(command, "--name", invocation.name, "What status, pause and so on call it");
    add_provider_option(command, invocation);
    add_output_option(command, "--plot", invocation.plot,
                      "Draw each slave's skew and drift as SVG");
    add_output_option(command, "--report", invocation.report, "Write statistics to a JSON file");
    add_run_options(command, invocation);
}

void add_list_options(CLI::App& command)
{
    command.add_flag("--loop{forever}")->description("Repeat it; --loop=N plays it N times in all");
    command.add_flag("--shuffle")->description("Play the files in a random order");
}

ssm::Options list_keys_of(const CLI::App& command)
{
    ssm::Options keys;
    for (const std::string key : {"loop", "shuffle"}) {
        const CLI::Option* const option = command.get_option_no_throw("--" + key);
        if (option != nullptr && !option->empty())
            keys.set(key, option->results().back());
    }
    return keys;
}

void add_stream_words(CLI::App& command, Invocation& invocation)
{
    const bool records = command.get_name() == "record";
    add_endpoint_option(command, records ? "TARGET" : "SOURCE", "",
                        records ? "The file to write, and its key=value words"
                                : "Files, folders or a URL, each with its key=value words");
    if (records)
        add_endpoint_option(command, "--from", "SOURCE", "What to record (alsa:default)");
    else
        add_endpoint_option(command, "--to", "TARGET", "A target; several are kept in sync");
    add_endpoint_option(command, "--via", "FILTER", "A filter in front of the next target");

    if (!records)
        add_list_options(command);
    add_group_options(command, invocation.group);
    add_show_options(command, invocation);
    command.footer(footer);
}

void add_serve_words(CLI::App& command, Invocation& invocation)
{
    add_endpoint_option(command, "KEY=VALUE", "", "The server's words, then each endpoint's");
    add_endpoint_option(command, "--to", "TARGET", "A target; several are kept in sync");
    add_endpoint_option(command, "--via", "FILTER", "A filter in front of the next target");
    add_show_options(command, invocation);
    command.get_option("--name")->description("It is the ALSA device ssm:NAME, and not ssm");
    command.remove_option(command.get_option("--clock"));
    command.footer(R"(The server's words come before the first --to:
  latency=120ms   how much the cards buffer, which is how long sound takes to start
  user=mpd,1001   other users who may play
  idle=1min       how long with no program until the cards are released
  rate=, channels=, format=   of the mix: the master card's rate, 2 and s32)");
}

void add_calibration_words(CLI::App& command, Invocation& invocation)
{
    add_endpoint_option(command, "KEY=VALUE", "", "The words of the endpoint before them");
    add_endpoint_option(command, "--from", "MICROPHONE", "What listens; several are compared");
    add_endpoint_option(command, "--to", "TARGET", "What plays; several are compared");
    command.add_flag("--dry-run", invocation.dry_run, "Store nothing");
    command.add_flag("--forget", invocation.forgets,
                     "Remove the entries of the cards named, or of all if none is");
    command.add_flag("--system", invocation.system_wide,
                     "Use /etc/ssm/devices.toml, which serves all users and services");
    add_provider_option(command, invocation);
    add_output_option(command, "--plot", invocation.plot, "Draw the impulse responses as SVG");
    command.get_option("--forget")->excludes("--plot");
    add_run_options(command, invocation);
    command.footer(
        R"(Put the microphone where people listen. volume= after a target sets its level.)");
}

void add_listing_words(CLI::App& command, Invocation& invocation)
{
    if (command.get_name() != "doctor")
        command.add_option("HANDLER", invocation.names, "Only these handlers")->type_name("");
    if (command.get_name() == "devices")
        command.add_flag("--all", invocation.lists_all, "Also the other names of each card");
    command.add_flag("--json", invocation.json, "Print it as JSON");
}

void add_help_words(CLI::App& command, Invocation& invocation)
{
    command.add_option("TOPIC", invocation.argument, "A command or a handler")->type_name("");
}

void add_setup_words(CLI::App& command, Invocation& invocation)
{
    command.add_option("SETUP", invocation.setup, "A TOML file")->required()->type_name("");
    add_show_options(command, invocation);
}

/// Those of add, remove, volume, mute and unmute.
void add_target_words(CLI::App& command, Invocation& invocation)
{
    const std::string& name = command.get_name();
    if (name == "add") {
        add_endpoint_option(command, "KEY=VALUE", "", "The words of the endpoint before them");
        add_endpoint_option(command, "--to", "TARGET", "The new target");
        add_endpoint_option(command, "--via", "FILTER", "A filter in front of it");
        command.add_option("--from", invocation.source, "Which source, if there are several")
            ->type_name("SOURCE");
    } else if (name == "remove") {
        command.add_option("TARGET", invocation.argument, "Its location or name")
            ->required()
            ->type_name("");
    } else if (name == "volume" || name == "mute" || name == "unmute") {
        command
            .add_option_function<std::string>(
                "--to", [&](const std::string& target) { invocation.target = target; },
                "Only this target")
            ->type_name("TARGET");
    }
    if (name == "volume") {
        const auto read = [&](const std::string& level) {
            invocation.argument = level.substr(level.starts_with(' ') ? 1 : 0);
        };
        command.add_option_function<std::string>("LEVEL", read, "Such as -6dB or 0.5; up to +24dB")
            ->required()
            ->type_name("");
        add_time_option(command, "--fade", invocation.fade, "How long to take");
    }
}

void add_control_words(CLI::App& command, Invocation& invocation)
{
    const std::string& name = command.get_name();
    if (name == "seek" || name == "rate") {
        command.add_option(name == "seek" ? "TIME" : "X", invocation.argument)
            ->description(name == "seek" ? "Where to; with + or -, how far" : "0.25 to 4")
            ->required()
            ->type_name("");
    }
    add_target_words(command, invocation);
    add_name_option(command, "--name", invocation.name, "Which one, if several are running");
    if (name == "top")
        add_time_option(command, "--interval", invocation.interval, "How often (500ms)");
    else if (name != "status")
        add_name_option(command, "--group", invocation.only_group, "Only this group of a setup");
    command.add_flag("--json", invocation.json, "Print its status as JSON");
}

struct Command {
    const char* name;
    const char* help;
    void (*add_words)(CLI::App&, Invocation&);
};

constexpr std::array all_commands{
    Command{"stream", "Move a source to targets", add_stream_words},
    Command{"play", "Play files, on the default devices unless told", add_stream_words},
    Command{"record", "Record devices to one file", add_stream_words},
    Command{"run", "Run the streams, groups and cues of a setup file", add_setup_words},
    Command{"serve", "Play what programs send to the ALSA device ssm", add_serve_words},
    Command{"alsa-config", "Print the definition of the ALSA device ssm",
            [](CLI::App&, Invocation&) {}},
    Command{"calibrate", "Measure latencies with a microphone, and remember them",
            add_calibration_words},
    Command{"negotiate", "Show what `stream` would agree on", add_stream_words},
    Command{"handlers", "List the handlers and their keys", add_listing_words},
    Command{"protocols", "List the handlers' protocols", add_listing_words},
    Command{"devices", "List the devices", add_listing_words},
    Command{"doctor", "Check what this machine offers a show", add_listing_words},
    Command{"help", "Explain a command or a handler", add_help_words},
    Command{"status", "Show where it is, and how well it holds together", add_control_words},
    Command{"top", "Show its status again and again, until q", add_control_words},
    Command{"pause", "Pause it", add_control_words},
    Command{"resume", "Go on after a pause", add_control_words},
    Command{"toggle", "Pause it, or go on", add_control_words},
    Command{"next", "Go to the next entry of its list", add_control_words},
    Command{"previous", "Go to the entry before", add_control_words},
    Command{"seek", "Move it", add_control_words},
    Command{"rate", "Change its speed", add_control_words},
    Command{"volume", "Set its level, at once or with a fade", add_control_words},
    Command{"mute", "Silence it", add_control_words},
    Command{"unmute", "Bring its sound back", add_control_words},
    Command{"add", "Give it one more target", add_control_words},
    Command{"remove", "Take a target away", add_control_words},
    Command{"stop", "End it, and wait until its files are complete", add_control_words},
};

/// Only the one that was typed, if any: making them all would slow every start.
void add_commands(CLI::App& app, Invocation& invocation, std::string_view typed)
{
    const auto is_typed = [&](const Command& command) { return command.name == typed; };
    const bool is_known = std::any_of(all_commands.begin(), all_commands.end(), is_typed);
    for (const Command& each : all_commands) {
        if (is_known && !is_typed(each))
            continue;
        CLI::App& command = *app.add_subcommand(each.name, each.help);
        if (each.add_words == add_control_words)
            command.group(control_heading);
        each.add_words(command, invocation);
    }
}

/// Keeps CLI11 from reading a file named [a,b] as a list, and a level such as -.5dB as an option.
std::string shielded(std::string_view command, const std::string& word)
{
    if (command == "volume" && (word.starts_with("-.") || lower_case(word).starts_with("-inf")))
        return " " + word;
    return word.starts_with('[') && word.ends_with(']') ? "./" + word : word;
}

std::vector<std::string> command_names()
{
    std::vector<std::string> names(all_commands.size());
    std::ranges::transform(all_commands, names.begin(), &Command::name);
    return names;
}

[[noreturn]] void refuse_option(const CLI::App& command, const std::string& word)
{
    std::vector<std::string> known;
    for (const CLI::Option* option : command.get_options()) {
        for (const std::string& name : option->get_lnames())
            known.push_back("--" + name);
    }
    wrong_usage("unknown option '{}'{}; see ssmctl {} --help", word,
                ssm::spelling_hint(word.substr(0, word.find('=')), known), command.get_name());
}

/// Prints the help of ssmctl or of a command, or gives the listing of a handler.
std::optional<Invocation> explain(const std::string& topic)
{
    std::vector<std::string> known = command_names();
    if (topic.empty() || std::ranges::count(known, topic) != 0) {
        const std::array words{"ssmctl", topic.empty() ? "--help" : topic.c_str(), "--help"};
        return parse_command_line(words.size(), words.data());
    }
    Invocation listing;
    listing.command = "handlers";
    listing.names = {lower_case(topic.substr(0, topic.find(':')))};
    const auto handlers = ssm::Manager({.provider = ssm::Provider::embedded}).handlers();
    if (std::ranges::count(handlers, listing.names[0]) != 0)
        return listing;
    known.insert(known.end(), handlers.begin(), handlers.end());
    wrong_usage("'{}' is neither a command nor a handler{}; see ssmctl help and ssmctl handlers",
                topic, ssm::spelling_hint(topic, known));
}

void read_endpoints(const CLI::App& command, Invocation& invocation)
{
    EndpointReader reader(invocation.command, invocation.group.streams.emplace_back());
    if (invocation.command == "serve") {
        if (invocation.name.empty())
            invocation.name = "default";
        reader.read("", "serve:" + invocation.name);
    }
    std::map<const CLI::Option*, std::size_t> seen;
    for (const CLI::Option* option : command.parse_order()) {
        if (option->get_group() == "Endpoints")
            reader.read(option->get_name(), option->results().at(seen[option]++));
    }
    reader.finish();
    invocation.names = reader.loose_words();
    if (!invocation.names.empty() && !invocation.forgets)
        wrong_usage("'{}' is neither an option nor a key=value word; each card needs a --from or "
                    "a --to before it",
                    invocation.names.front());
    invocation.group.streams.back().list_keys = list_keys_of(command);
}

} // namespace

std::optional<Invocation> parse_command_line(int argc, const char* const* argv)
{
    Invocation invocation;
    CLI::App app("Moves media from sources to targets, and keeps their clocks together.", "ssmctl");
    app.set_version_flag("--version", "ssmctl " + ssm::version());
    app.require_subcommand(0, 1);
    app.footer(footer);
    app.formatter(std::make_shared<HelpFormatter>());
    add_commands(app, invocation, argc > 1 ? argv[1] : "");

    std::string commands;
    for (const CLI::App* command : app.get_subcommands({}))
        commands += (commands.empty() ? "" : ", ") + command->get_name();
    // CLI11 takes the words last first.
    std::vector<std::string> words;
    for (int i = argc - 1; i > 0; --i)
        words.push_back(shielded(argv[1], argv[i]));
    try {
        app.parse(words);
    } catch (const CLI::Success& request) {
        app.exit(request);
        return {};
    } catch (const CLI::ParseError& error) {
        if (app.get_subcommands().empty()) {
            const std::string hint = ssm::spelling_hint(argv[1], command_names());
            std::error_code ignored;
            if (hint.empty() && std::filesystem::exists(argv[1], ignored))
                wrong_usage("'{0}' is not a command; to play it, write ssmctl play {0}", argv[1]);
            wrong_usage("'{}' is not a command{}", argv[1],
                        hint.empty() ? "; there are " + commands : hint);
        }
        const CLI::App& command = *app.get_subcommands().front();
        const std::vector<std::string> unknown = app.remaining(true);
        if (!unknown.empty() && !unknown[0].starts_with('-'))
            wrong_usage("'{}' is a word too many; see ssmctl {} --help", unknown[0],
                        command.get_name());
        if (!unknown.empty())
            refuse_option(command, unknown[0]);
        wrong_usage("{}; see ssmctl {} --help", error.what(), command.get_name());
    }
    if (app.get_subcommands().empty())
        wrong_usage("a command is needed: {}; see ssmctl --help", commands);

    const CLI::App& command = *app.get_subcommands().front();
    invocation.command = command.get_name();
    if (invocation.command == "help")
        return explain(invocation.argument);
    if (command.get_option_no_throw("--via") != nullptr || invocation.command == "calibrate")
        read_endpoints(command, invocation);
    for (const char* extension : {".png", ".jpg", ".jpeg", ".pdf"}) {
        if (lower_case(invocation.plot).ends_with(extension))
            wrong_usage("--plot draws SVG; name the file .svg");
    }
    if (invocation.interval == ssm::Duration{})
        wrong_usage("--interval cannot be 0");
    if (command.get_group() == control_heading)
        invocation.request = compose_request(invocation);
    return invocation;
}

} // namespace ssmctl
