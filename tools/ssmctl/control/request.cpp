// SPDX-License-Identifier: MIT
#include "control/request.h"

#include "base/console.h"
#include "setup/plan.h"

#include <fmt/format.h>

#include <array>
#include <charconv>

namespace ssmctl {
namespace {

constexpr std::array<std::string_view, 8> verbs{"status", "pause", "resume", "toggle",
                                                "step",   "seek",  "rate",   "stop"};

std::vector<std::string_view> split_words(std::string_view line)
{
    constexpr std::string_view blanks = " \t\r\n";
    std::vector<std::string_view> words;
    for (auto begin = line.find_first_not_of(blanks); begin != line.npos;) {
        const auto end = line.find_first_of(blanks, begin);
        words.push_back(line.substr(begin, end - begin));
        begin = line.find_first_not_of(blanks, end);
    }
    return words;
}

} // namespace

Request parse_request(std::string_view line)
{
    if (line.size() > longest_request)
        wrong_usage("a request has at most {} bytes", longest_request);
    std::vector<std::string_view> words = split_words(line);
    Request request;
    if (constexpr std::string_view key = "group=";
        words.size() > 1 && words.back().starts_with(key)) {
        request.group = words.back().substr(key.size());
        check_name(request.group);
        words.pop_back();
    }

    const std::string verb = lower_case(words.empty() ? "" : words[0]);
    const auto* const found = std::find(verbs.begin(), verbs.end(), verb);
    if (found == verbs.end())
        wrong_usage("'{}' is not a request; there are {}", verb, fmt::join(verbs, ", "));
    request.verb = static_cast<Request::Verb>(found - verbs.begin());

    const bool has_argument = request.verb == Request::seek || request.verb == Request::rate;
    if (words.size() != (has_argument ? 2U : 1U))
        wrong_usage("{} takes {} argument", verb, has_argument ? "one" : "no");
    if (request.verb == Request::rate)
        request.factor = parse_rate(words[1]);
    if (request.verb == Request::seek) {
        request.time = ssm::parse_time(words[1]);
        if (words[1].starts_with('+') || words[1].starts_with('-'))
            request.origin = ssm::SeekOrigin::current;
    }
    return request;
}

Request request_of(const ssm::Event& event, const std::string& group)
{
    switch (static_cast<ssm::UserRequest>(event.value)) {
    case ssm::UserRequest::toggle:
        return {.verb = Request::toggle, .group = group};
    case ssm::UserRequest::step:
        return {.verb = Request::step, .group = group};
    case ssm::UserRequest::seek:
        return {.verb = Request::seek,
                .time = event.amount,
                .origin = ssm::SeekOrigin::current,
                .group = group};
    case ssm::UserRequest::stop:
        return {.verb = Request::stop, .group = group};
    }
    return {};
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
