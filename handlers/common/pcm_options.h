// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/endpoint.h>
#include <ssm/format.h>

namespace ssm::file {

/// What `format=`, `rate=` and `channels=` say; the other fields are open.
inline Format pcm_options(const Options& options)
{
    Format format{.type = MediaType::audio};
    if (const auto name = options.text("format"))
        format.encoding = to_string(parse_sample_format(*name));
    format.rate = options.integer("rate", 1, max_sample_rate).value_or(0);
    format.channels = options.integer("channels", 1, max_channels).value_or(0);
    return format;
}

} // namespace ssm::file
