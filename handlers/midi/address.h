// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/error.h>

#include <fmt/core.h>

namespace ssm::midi {

/// `CLIENT:PORT` as snd_seq_parse_address() reads it rightly. Left to itself, that ends a name at
/// its first dot, takes any word for port 0, and wraps numbers. Throws invalid_argument.
inline std::string sequencer_address(std::string_view text)
{
    const auto is_number = [](std::string_view word) {
        if (word.empty() || word.find_first_not_of("0123456789") != word.npos)
            return false;
        if (word.size() > 3 || std::stoi(std::string(word)) > 255)
            throw Error(ErrorCode::invalid_argument, "clients and ports are numbered up to 255");
        return true;
    };
    const std::size_t colon = text.rfind(':');
    const bool has_port = colon != text.npos && is_number(text.substr(colon + 1));
    const std::string_view client = has_port ? text.substr(0, colon) : text;
    const std::string_view port = has_port ? text.substr(colon + 1) : "0";
    if (is_number(client))
        return fmt::format("{}:{}", client, port);
    return fmt::format("{0}{1}{0}:{2}", client.find('"') == client.npos ? '"' : '\'', client, port);
}

} // namespace ssm::midi
