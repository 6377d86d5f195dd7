// SPDX-License-Identifier: MIT
// Text for people: messages and the progress line, on standard error, and tables. Any thread.
#pragma once

#include <ssm/error.h>
#include <ssm/text.h>
#include <ssm/time.h>

#include <fmt/core.h>

#include <vector>

namespace ssmctl {

template <typename... Args>
[[noreturn]] void wrong_usage(fmt::format_string<Args...> format, Args&&... args)
{
    throw ssm::Error(ssm::ErrorCode::invalid_argument,
                     fmt::format(format, std::forward<Args>(args)...));
}

/// With its control characters, and bytes that are not UTF-8, spelled out.
std::string printable(std::string_view text);

/// Prints one line, whatever control characters a file's name may have brought into it.
void print_message(std::string_view message);

/// Throws if any of what was printed on standard output could not be written.
void flush_output();

bool has_terminal();
std::size_t terminal_width();
/// Replaces the progress line; an empty one clears it. A background job shows none.
void show_progress(std::string_view line);

using Row = std::vector<std::string>;
/// To standard output.
void print_table(const std::vector<Row>& rows, std::string_view indent = "");

using ssm::lower_case;
/// Such as `2 underruns`.
std::string counted(std::uint64_t count, std::string_view noun);
std::string describe_clock(bool synchronized, double error_us);
/// Such as `-6.0dB`, or `-6.0dB muted`.
std::string format_volume(double gain, bool muted);
/// Such as `1:30.5`.
std::string format_time(ssm::Duration time);
using ssm::to_seconds;
/// To a tenth, with its sign, which for 0 is +.
std::string signed_tenths(double value);
double to_microseconds(ssm::Duration time);

} // namespace ssmctl
