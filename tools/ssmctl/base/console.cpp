// SPDX-License-Identifier: MIT
#include "base/console.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <cerrno>
#include <cmath>
#include <cstdio>
#include <mutex>

namespace ssmctl {
namespace {

constexpr std::string_view erase_line = "\r\033[K";

std::mutex output_mutex;
bool progress_shown = false;

bool is_background_job()
{
    const pid_t foreground = tcgetpgrp(STDERR_FILENO);
    return foreground > 0 && foreground != getpgrp();
}

void replace_progress(const std::string& text, bool is_progress)
{
    const std::lock_guard lock(output_mutex);
    // The cursor rests at the line's start, so that what others print does not follow on from it.
    const std::string whole =
        std::string(progress_shown && !is_background_job() ? erase_line : "") + text +
        (is_progress ? "\r" : "");
    std::fputs(whole.c_str(), stderr);
    progress_shown = is_progress;
}

/// Unicode's line breaks, and the marks that make a terminal reorder what follows.
bool changes_layout(std::string_view letter)
{
    return letter == "\t" ||
           (letter >= "\xe2\x80\xa8" && letter <= "\xe2\x80\xae") || // NOLINT(*-bidirectional)
           (letter >= "\xe2\x81\xa6" && letter <= "\xe2\x81\xa9");   // NOLINT(*-bidirectional)
}

} // namespace

std::string printable(std::string_view text)
{
    std::string result;
    while (!text.empty()) {
        const std::string_view letter = text.substr(0, ssm::printable_length(text));
        const bool is_plain = !letter.empty() && !changes_layout(letter);
        if (is_plain)
            result += letter;
        else
            result += fmt::format("\\x{:02x}", static_cast<unsigned char>(text.front()));
        text.remove_prefix(is_plain ? letter.size() : 1);
    }
    return result;
}

void print_message(std::string_view message)
{
    replace_progress(fmt::format("ssmctl: {}\n", printable(message)), false);
}

void flush_output()
{
    // After an earlier failure the buffer is empty, and its cause is no longer known.
    const int cause = std::fflush(stdout) != 0 ? errno : std::ferror(stdout) != 0 ? EIO : 0;
    if (cause != 0)
        throw ssm::Error::from_errno(cause, "standard output");
}

bool has_terminal()
{
    return isatty(STDERR_FILENO) != 0;
}

std::size_t terminal_width()
{
    winsize size{};
    return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col != 0 ? size.ws_col : 80;
}

void show_progress(std::string_view line)
{
    // A line that wraps could not be erased.
    std::string text = is_background_job() ? "" : printable(line);
    std::size_t length = std::min(text.size(), terminal_width() - 1);
    while (length > 0 && (text[length] & 0xc0) == 0x80)
        --length;
    text.resize(length);
    replace_progress(text, !text.empty());
}

void print_table(const std::vector<Row>& rows, std::string_view indent)
{
    std::vector<std::size_t> widths;
    for (const Row& row : rows) {
        widths.resize(std::max(widths.size(), row.size()));
        for (std::size_t i = 0; i < row.size(); ++i)
            widths[i] = std::max(widths[i], printable(row[i]).size());
    }
    for (const Row& row : rows) {
        std::string line(indent);
        for (std::size_t i = 0; i < row.size(); ++i) {
            if (widths[i] != 0)
                line += fmt::format("{:{}}  ", printable(row[i]), widths[i]);
        }
        fmt::print("{}\n", line.substr(0, line.find_last_not_of(' ') + 1));
    }
}

std::string counted(std::uint64_t count, std::string_view noun)
{
    return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::string describe_clock(bool synchronized, double error_us)
{
    return fmt::format("the clock is {}synchronized, with an estimated error of {}",
                       synchronized ? "" : "not ",
                       error_us < 1e4 ? fmt::format("{:.1f} us", error_us)
                                      : fmt::format("{:.3f} s", error_us / 1e6));
}

std::string format_volume(double gain, bool muted)
{
    return (gain == 0 ? "0" : signed_tenths(20 * std::log10(gain)) + "dB") +
           (muted ? " muted" : "");
}

std::string format_time(ssm::Duration time)
{
    if (time.count() < 0)
        return "-" + format_time(-time);
    const auto tenths = time / std::chrono::milliseconds(100);
    const auto minutes = tenths / 600;
    const std::string seconds = fmt::format("{:02}.{}", tenths / 10 % 60, tenths % 10);
    if (minutes < 60)
        return fmt::format("{}:{}", minutes, seconds);
    return fmt::format("{}:{:02}:{}", minutes / 60, minutes % 60, seconds);
}

std::string signed_tenths(double value)
{
    return fmt::format("{:+.1f}", std::abs(value) < 0.05 ? 0.0 : value);
}

double to_microseconds(ssm::Duration time)
{
    return std::chrono::duration<double, std::micro>(time).count();
}

} // namespace ssmctl
