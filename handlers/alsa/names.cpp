// SPDX-License-Identifier: MIT
#include "names.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <fstream>
#include <optional>
#include <sstream>

namespace ssm::alsa {
namespace {

namespace fs = std::filesystem;

/// alsa-lib's PCMs that take a card: those whose DEV is the card's own, and those that count
/// theirs.
constexpr std::array plain_pcms{
    "hw",         "plughw",     "dmix",       "dsnoop",     "default",    "sysdefault", "front",
    "surround21", "surround40", "surround41", "surround50", "surround51", "surround71"};
constexpr std::array counted_pcms{"hdmi", "iec958", "spdif", "rear", "side", "center_lfe"};

struct CardAddress {
    /// Empty for the plain ones.
    std::string prefix;
    std::string card{};
    std::string device = "0";
};

std::optional<CardAddress> parse_address(const std::string& address)
{
    const std::size_t colon = address.find(':');
    const std::string pcm = address.substr(0, colon);
    const bool is_plain = std::ranges::count(plain_pcms, pcm) != 0;
    if (colon == std::string::npos || (!is_plain && std::ranges::count(counted_pcms, pcm) == 0))
        return {};
    CardAddress parts{is_plain ? "" : pcm + ':'};
    std::istringstream arguments(address.substr(colon + 1));
    std::string argument;
    for (int place = 0; std::getline(arguments, argument, ','); ++place) {
        std::erase(argument, '"');
        const std::size_t equals = argument.find('=');
        const bool has_key = equals != std::string::npos;
        if (has_key ? argument.starts_with("CARD=") : place == 0)
            parts.card = argument.substr(equals + 1);
        else if (has_key ? argument.starts_with("DEV=") : place == 1)
            parts.device = argument.substr(equals + 1);
    }
    return parts;
}

std::string attribute(const fs::path& file)
{
    std::string line;
    std::getline(std::ifstream(file) >> std::ws, line);
    return line.erase(line.find_last_not_of(' ') + 1);
}

struct PresentCard {
    std::string number;
    std::string id;
    std::string model{};
    std::string port{};
};

PresentCard describe_card(const fs::path& folder)
{
    PresentCard card{attribute(folder / "number"), attribute(folder / "id")};
    std::error_code ignored;
    const fs::path device = fs::canonical(folder / "device", ignored);
    // A USB card belongs to an interface of the USB device.
    const fs::path usb = device.parent_path();
    const std::string vendor = device.empty() ? "" : attribute(usb / "idVendor");
    if (vendor.empty()) {
        // The kernel ends an ID that is taken with _1, _2 and so on.
        const std::size_t size = card.id.size();
        const bool is_counted = size > 2 && card.id[size - 2] == '_' &&
                                std::isxdigit(static_cast<unsigned char>(card.id.back())) != 0;
        card.model = card.id.substr(0, is_counted ? size - 2 : size);
        card.port = device.empty() ? card.id : device.filename().string();
        return card;
    }
    const std::string product = attribute(usb / "product");
    const std::string serial = attribute(usb / "serial");
    card.model = fmt::format("{} [{}:{}]{}{}", product.empty() ? "USB" : product, vendor,
                             attribute(usb / "idProduct"), serial.empty() ? "" : " #", serial);
    // Buses are numbered as they are found, but their controllers stay where they are.
    fs::path controller = usb;
    while (!attribute(controller / "idVendor").empty() && controller.has_relative_path())
        controller = controller.parent_path();
    card.port = controller.filename().string() + '-' + attribute(usb / "devpath");
    return card;
}

} // namespace

std::string usual_spelling(const std::string& address)
{
    if (address.empty())
        return "default";
    std::string name = address;
    if (!name.starts_with("hw:") && !name.starts_with("plughw:"))
        return name;
    for (const std::string_view key : {"CARD=", "DEV="}) {
        if (const std::size_t at = name.find(key); at != std::string::npos)
            name.erase(at, key.size());
    }
    return name.find(',') == std::string::npos ? name + ",0" : name;
}

std::vector<std::string> lasting_names(const std::string& address, const fs::path& cards)
{
    const auto parts = parse_address(address);
    if (!parts)
        return {usual_spelling(address)};
    std::vector<PresentCard> present;
    std::error_code ignored;
    for (const fs::directory_entry& entry : fs::directory_iterator(cards, ignored)) {
        if (entry.path().filename().string().starts_with("card"))
            present.push_back(describe_card(entry.path()));
    }
    const auto card = std::ranges::find_if(present, [&](const PresentCard& each) {
        return each.number == parts->card || each.id == parts->card;
    });
    if (card == present.end())
        return {usual_spelling(address)};

    std::vector<std::string> names;
    if (std::ranges::count(present, card->model, &PresentCard::model) == 1)
        names.push_back(fmt::format("{}{},{}", parts->prefix, card->model, parts->device));
    names.push_back(
        fmt::format("{}{} @{},{}", parts->prefix, card->model, card->port, parts->device));
    return names;
}

} // namespace ssm::alsa
