// SPDX-License-Identifier: MIT
#include "control/request.h"

#include "base/console.h"

#include <fmt/format.h>

#include <array>
#include <charconv>

namespace ssmctl {
namespace {

constexpr std::array<std::string_view, 15> verbs{
    "status", "pause", "resume", "toggle", "step",   "next", "previous", "seek",
    "rate",   "stop",  "volume", "mute",   "unmute", "add",  "remove"};
constexpr std::string_view blanks = " \t\r\n";

struct Word {
    std::string text;
    /// It is then neither an option nor `group=NAME`.
    bool is_quoted = false;
};

std::string_view skip_blanks(std::string_view line)
{
    return line.substr(std::min(line.find_first_not_of(blanks), line.size()));
}

/// Takes a word that begins with a quote off the front of `line`.
std::string take_quoted(std::string_view& line)
{
    std::string text;
    for (std::size_t i = 1; i < line.size(); ++i) {
        if (line[i] == '"') {
            line.remove_prefix(i + 1);
            return text;
        }
        if (line[i] == '\\' && i + 1 < line.size())
            text += line[++i] == 'n' ? '\n' : line[i];
        else
            text += line[i];
    }
    wrong_usage("a quote is not closed");
}

std::vector<Word> split_words(std::string_view line)
{
    std::vector<Word> words;
    while (!(line = skip_blanks(line)).empty()) {
        if (line.starts_with('"')) {
            words.push_back({take_quoted(line), true});
        } else {
            words.push_back({std::string(line.substr(0, line.find_first_of(blanks)))});
            line.remove_prefix(words.back().text.size());
        }
    }
    return words;
}

void set_key(ssm::Endpoint& endpoint, const std::string& word)
{
    const auto equals = word.find('=');
    if (equals == word.npos || equals == 0)
        wrong_usage("'{}' is neither an option nor a key=value word", word);
    endpoint.options.set(word.substr(0, equals), word.substr(equals + 1));
}

/// Reads what follows the verb and its argument, in a request that may name a target.
void read_options(std::span<const Word> words, Request& request)
{
    const bool adds = request.verb == Request::add;
    ssm::Endpoint& target = request.target;
    ssm::Endpoint* latest = nullptr;
    for (auto word = words.begin(); word != words.end(); ++word) {
        const std::string& option = word->text;
        if (latest != nullptr && (word->is_quoted || !option.starts_with("--"))) {
            set_key(*latest, option);
            continue;
        }
        const auto value = [&]() -> const std::string& {
            if (++word == words.end() || word->text.empty())
                wrong_usage("{} needs a value", option);
            return word->text;
        };
        if (adds && option == "--via" && target.location.empty()) {
            latest = &target.via.emplace_back(value());
        } else if (adds && option == "--to" && target.location.empty()) {
            target.location = value();
            latest = &target;
        } else if (adds && option == "--from") {
            request.source = value();
        } else if (!adds && option == "--path") {
            request.path = value();
        } else if (!adds && request.verb != Request::remove && option == "--to") {
            request.change.target = value();
        } else if (request.verb == Request::volume && option == "--fade") {
            request.change.fade = ssm::parse_time(value());
            check_fade(request.change.fade);
        } else {
            wrong_usage("{} cannot take '{}' here", verbs.at(request.verb), option);
        }
    }
    if ((adds || request.verb == Request::remove) && target.location.empty())
        wrong_usage("{} needs a target", verbs.at(request.verb));
}

} // namespace

std::size_t request_limit(std::string_view line)
{
    line = skip_blanks(line);
    const std::string verb = lower_case(line.substr(0, line.find_first_of(blanks)));
    return std::count(verbs.begin() + Request::volume, verbs.end(), verb) != 0
               ? longest_target_request
               : longest_request;
}

std::string quote_word(std::string_view word)
{
    std::string result = "\"";
    for (const char letter : word) {
        if (letter == '"' || letter == '\\' || letter == '\n')
            result += '\\';
        result += letter == '\n' ? 'n' : letter;
    }
    return result + '"';
}

Request parse_request(std::string_view line)
{
    if (line.size() > request_limit(line))
        wrong_usage("a request has at most {} bytes", request_limit(line));
    std::vector<Word> words = split_words(line);
    Request request;
    if (constexpr std::string_view key = "group=";
        words.size() > 1 && !words.back().is_quoted && words.back().text.starts_with(key)) {
        request.group = words.back().text.substr(key.size());
        check_name(request.group);
        words.pop_back();
    }

    const std::string verb = lower_case(words.empty() ? "" : words[0].text);
    const auto* const found = std::find(verbs.begin(), verbs.end(), verb);
    if (found == verbs.end())
        wrong_usage("'{}' is not a request; there are {}", verb, fmt::join(verbs, ", "));
    request.verb = static_cast<Request::Verb>(found - verbs.begin());

    const bool has_argument = request.verb == Request::seek || request.verb == Request::rate ||
                              request.verb == Request::volume || request.verb == Request::remove;
    const bool has_options = request.verb >= Request::volume;
    const std::size_t needed = has_argument ? 2 : 1;
    if (words.size() < needed || (words.size() > needed && !has_options))
        wrong_usage("{} takes {} argument", verb, has_argument ? "one" : "no");

    const std::string& argument = words[needed - 1].text;
    if (request.verb == Request::rate) {
        request.factor = parse_rate(argument);
    } else if (request.verb == Request::seek) {
        request.time = ssm::parse_time(argument);
        if (argument.starts_with('+') || argument.starts_with('-'))
            request.origin = ssm::SeekOrigin::current;
    } else if (request.verb == Request::volume) {
        request.change.gain = ssm::parse_volume(argument);
    } else if (request.verb == Request::mute || request.verb == Request::unmute) {
        request.change.muted = request.verb == Request::mute;
    } else if (request.verb == Request::remove) {
        request.target.location = argument;
    }
    if (has_options)
        read_options(std::span(words).subspan(needed), request);
    return request;
}

Request request_of(ssm::UserRequest key, ssm::Duration amount, const std::string& group)
{
    switch (key) {
    case ssm::UserRequest::toggle:
        return {.verb = Request::toggle, .group = group};
    case ssm::UserRequest::step:
        return {.verb = Request::step, .group = group};
    case ssm::UserRequest::seek:
        return {.verb = Request::seek,
                .time = amount,
                .origin = ssm::SeekOrigin::current,
                .group = group};
    case ssm::UserRequest::next:
        return {.verb = Request::next, .group = group};
    case ssm::UserRequest::previous:
        return {.verb = Request::previous, .group = group};
    case ssm::UserRequest::stop:
        return {.verb = Request::stop, .group = group};
    default:
        return {};
    }
}

double parse_rate(std::string_view text)
{
    const bool has_unit = text.ends_with('x') || text.ends_with('X');
    const char* const end = text.data() + text.size() - (has_unit ? 1 : 0);
    double rate = 0;
    if (std::from_chars(text.data(), end, rate).ptr != end ||
        !(rate >= ssm::min_playback_rate && rate <= ssm::max_playback_rate))
        wrong_usage("the rate is '{}', but must be from {} to {}; it is the speed, and a sample "
                    "rate is the key rate=",
                    text, ssm::min_playback_rate, ssm::max_playback_rate);
    return rate;
}

void check_fade(ssm::Duration fade)
{
    if (fade.count() < 0 || fade > ssm::max_fade)
        wrong_usage("a fade takes from 0 to {}", ssm::to_string(ssm::max_fade));
}

void check_name(std::string_view name)
{
    constexpr std::size_t longest = 64;
    const auto fits = [](unsigned char letter) {
        return letter > ' ' && letter != '/' && letter != 0x7f;
    };
    if (name.empty() || name.size() > longest || name.starts_with('.') ||
        !std::all_of(name.begin(), name.end(), fits))
        wrong_usage("'{}' cannot be a name: it has 1 to {} bytes, with no space, / or leading dot",
                    name, longest);
}

} // namespace ssmctl
