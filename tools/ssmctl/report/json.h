// SPDX-License-Identifier: MIT
// The library's values as JSON. Fields are only ever added.
#pragma once

#include <ssm/ssm.h>

#include <nlohmann/json.hpp>

namespace ssmctl {

using Json = nlohmann::ordered_json;

Json describe(const ssm::Format& format);
Json describe(const ssm::Protocol& protocol);
Json describe(const ssm::Link& link);

/// With a final newline. Bytes that are not UTF-8, as file names may have, become U+FFFD.
std::string to_text(const Json& json);
/// The same on one line.
std::string to_line(const Json& json);

} // namespace ssmctl
