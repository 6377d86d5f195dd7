// SPDX-License-Identifier: MIT
// Finding, reading and replacing calibration files.
#include "latency/store.h"

#include "base/encoding.h"
#include "base/fail.h"
#include "base/text.h"
#include "latency/merge.h"

#include <ssm/files.h>

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <fstream>
#include <sstream>

namespace ssm {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t largest_file = 256 << 10;
constexpr auto file_name = "devices.toml";
constexpr auto introduction =
    "# Latency that sound cards do not report, as `ssmctl calibrate` measured it. You may edit "
    "it.\n"
    "# The devices of a set have been compared with one another, and count from the earliest.\n";

fs::path path_in(const char* variable)
{
    const char* const value = secure_getenv(variable);
    return value != nullptr ? value : "";
}

template <typename Action>
auto on_file(const fs::path& file, Action action)
{
    try {
        return action();
    } catch (const Error& error) {
        throw Error(error.code(), labelled_with(file.string(), error.what()));
    }
}

/// Which one it is could only be guessed, and a name that is misread fits no card.
void refuse_code_page(const fs::path& file)
{
    std::string bytes;
    std::ifstream stream(file, std::ios::binary);
    // UTF-16 has a null byte in each ASCII letter.
    if (!std::getline(stream, bytes, '\0').eof())
        return;
    std::istringstream lines(bytes);
    std::string line;
    for (int number = 1; std::getline(lines, line); ++number) {
        if (!recode(line, "UTF-8"))
            fail(ErrorCode::invalid_argument, "{}:{}: it is not UTF-8; save the file as that",
                 file.string(), number);
    }
}

LatencyDocument read_document(const fs::path& file)
{
    // A service may be barred from the folder, and then has no such file either.
    std::error_code ignored;
    const fs::file_status status = fs::status(file, ignored);
    if (!fs::exists(status))
        return {};
    if (!fs::is_regular_file(status))
        fail(ErrorCode::invalid_argument, "{}: it is not a regular file", file.string());
    LatencyDocument document = parse_latencies(
        on_file(file, [&] { return read_text_file(file, largest_file); }), file.string());
    const auto is_ascii = [](const StoredLatency& entry) {
        return std::ranges::all_of(entry.device, [](unsigned char byte) { return byte < 0x80; });
    };
    if (!std::ranges::all_of(document.entries, is_ascii))
        refuse_code_page(file);
    return document;
}

void replace_text(const fs::path& file, std::string_view text)
{
    // An empty file is a valid one, and gives the replacement its owner and mode.
    const UniqueFd old(
        checked(open(file.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0666), "cannot write"));
    Replacement replacement(file);
    while (!text.empty()) {
        text.remove_prefix(checked(
            TEMP_FAILURE_RETRY(write(replacement.fd(), text.data(), text.size())), "cannot write"));
    }
    checked(fsync(replacement.fd()), "cannot write");
    replacement.commit();
}

/// `change` says whether it has made one.
void edit_document(const fs::path& file, const std::function<bool(LatencyDocument&)>& change)
{
    const fs::path folder = fs::absolute(file).parent_path();
    if (std::error_code error; !fs::create_directories(folder, error) && error)
        throw Error::from_errno(error.value(), folder.string());
    // The file itself is replaced, so two processes could lock different ones.
    const UniqueFd lock(checked(open(folder.c_str(), O_RDONLY | O_CLOEXEC), folder.string()));
    std::ignore = TEMP_FAILURE_RETRY(flock(lock.get(), LOCK_EX));

    LatencyDocument document = read_document(file);
    if (document.entries.empty() && document.first_comments.empty())
        document.first_comments = introduction;
    if (!change(document))
        return;
    const std::string text = to_toml(document);
    if (text.size() > largest_file)
        fail(ErrorCode::invalid_argument, "{}: it is full; remove some entries", file.string());
    // Nothing is stored that could not be read again.
    parse_latencies(text, file.string() + " as it would be");
    on_file(file, [&] { replace_text(file, text); });
}

/// Leaves a card one entry at most, and returns the name to store it by. That is the one that has
/// applied, which may tell it from a twin that is away, unless it is only the address.
std::string keep_one_entry(std::vector<LatencyDocument::Entry>& entries,
                           const std::vector<std::string>& names, Role role)
{
    const auto applied = find_latency({entries.begin(), entries.end()}, names, role);
    std::string name = applied && applied->device != names.back() ? applied->device : names.front();
    std::erase_if(entries, [&](const StoredLatency& entry) {
        return entry != applied && entry.role == role &&
               std::ranges::count(names, entry.device) != 0;
    });
    for (StoredLatency& entry : entries) {
        if (entry == applied)
            entry.device = name;
    }
    return name;
}

} // namespace

fs::path system_calibration_file()
{
    const fs::path folder = path_in("SSM_SYSTEM_CONFIG_DIR");
    return (folder.empty() ? "/etc/ssm" : folder) / file_name;
}

fs::path user_calibration_file()
{
    // The XDG specification has a relative path ignored.
    if (const fs::path folder = path_in("XDG_CONFIG_HOME"); folder.is_absolute())
        return folder / "ssm" / file_name;
    const fs::path home = path_in("HOME");
    return home.empty() ? home : home / ".config/ssm" / file_name;
}

std::vector<fs::path> usual_calibration_files()
{
    return {system_calibration_file(), user_calibration_file()};
}

std::vector<std::string> lasting_names_of(const HandlerInfo& info, const std::string& address)
{
    auto names = info.lasting_names ? info.lasting_names(address) : std::vector<std::string>();
    // It is what people write by hand.
    if (std::ranges::count(names, address) == 0)
        names.push_back(address);
    for (std::string& name : names)
        name = trim(without_controls(fmt::format("{}:{}", info.name, name)));
    return names;
}

std::optional<StoredLatency> find_latency(const std::vector<StoredLatency>& entries,
                                          const std::vector<std::string>& names, Role role)
{
    const auto found = std::find_if(entries.rbegin(), entries.rend(), [&](const auto& entry) {
        return entry.role == role && std::ranges::count(names, entry.device) != 0;
    });
    return found != entries.rend() ? std::optional(*found) : std::nullopt;
}

std::vector<StoredLatency> read_calibration(const std::vector<fs::path>& files)
{
    std::vector<LatencyDocument::Entry> known;
    for (const fs::path& file : files) {
        LatencyDocument document = read_document(file);
        if (known.empty()) {
            known = std::move(document.entries);
            continue;
        }
        std::map<std::pair<Role, std::uint32_t>, std::vector<StoredLatency>> sets;
        for (const StoredLatency& entry : document.entries)
            sets[{entry.role, entry.set}].push_back(entry);
        for (const auto& set : sets)
            merge_latencies(known, set.second);
    }
    return {known.begin(), known.end()};
}

std::vector<std::string> store_calibration(const fs::path& file, const Calibration& measured)
{
    std::vector<std::string> warnings;
    edit_document(file, [&](LatencyDocument& document) {
        std::vector<StoredLatency> fresh;
        for (const MeasuredDevice& device : measured.devices) {
            if (device.lasting_names.empty())
                fail(ErrorCode::invalid_argument, "{}: it has no name to be stored by",
                     device.name);
            fresh.push_back({keep_one_entry(document.entries, device.lasting_names, measured.role),
                             measured.role, device.latency.value, device.latency.uncertainty});
        }
        warnings = merge_latencies(document.entries, fresh);
        return !fresh.empty();
    });
    return warnings;
}

std::vector<StoredLatency>
forget_calibration(const fs::path& file, const std::function<bool(const StoredLatency&)>& is_chosen)
{
    std::vector<StoredLatency> removed;
    if (read_document(file).entries.empty())
        return removed;
    edit_document(file, [&](LatencyDocument& document) {
        std::ranges::copy_if(document.entries, std::back_inserter(removed), is_chosen);
        return std::erase_if(document.entries, is_chosen) != 0;
    });
    return removed;
}

} // namespace ssm
