// SPDX-License-Identifier: MIT
// How a handler makes itself known: as a plugin `NAME.so`, or through Manager::add_handler().
#pragma once

#include <ssm/audio_device.h>
#include <ssm/endpoint.h>
#include <ssm/handler.h>

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

namespace ssm {

/// What a handler is opened with. Only `context` outlives the constructor.
struct HandlerArgs {
    std::string address; ///< What follows `handler:`, or the path.
    Options options;     ///< Every key is one that the handler declared for this role.
    Role role;
    bool overwrite; ///< Whether an existing file may be replaced.
    Context& context;
    std::any object{}; ///< Endpoint::object.
};

struct OptionInfo {
    std::string key;
    std::string help;
    /// Empty for all the roles that the handler has.
    std::vector<Role> roles{};
};

struct DeviceInfo {
    std::string location; ///< As an Endpoint takes it.
    std::string description;
    bool source = false;
    bool target = false;
    /// Another way to reach a device that is listed too, or no device at all. Short lists omit it.
    bool is_alias = false;
    /// Where it is found however devices are numbered; empty if `location` is as good.
    std::string lasting_location{};
    /// What a sound card takes; 0 where that is not known.
    std::uint32_t min_rate = 0;
    std::uint32_t max_rate = 0;
    std::uint32_t min_channels = 0;
    std::uint32_t max_channels = 0;
    /// Another program has it.
    bool is_busy = false;
};

template <typename Kind>
using Factory = std::function<std::unique_ptr<Kind>(const HandlerArgs&)>;

/// The Factory of a handler whose constructor takes the HandlerArgs.
template <typename Concrete>
std::unique_ptr<Concrete> make(const HandlerArgs& args)
{
    return std::make_unique<Concrete>(args);
}

/// The bytes that a kind of file has at each of these offsets, within its first `signature_reach`.
using FileSignature = std::map<std::size_t, std::string>;
inline constexpr std::size_t signature_reach = 1024;

/// The files that a handler takes. A plugin says this in the text file `NAME.types` beside it, so
/// that it need not be loaded to be asked; docs/writing-a-handler.md has the format.
struct FileTypes {
    /// The manager then finds the file as PathResolver does, and protects it if it is read.
    bool address_is_path = false;
    /// The path that an empty address stands for, such as `-`.
    std::string default_path{};
    /// The keys whose values are paths too.
    std::vector<std::string> path_keys{};

    /// A source goes to the handler with the longest signature that matches, or else to one that
    /// has its extension.
    std::vector<FileSignature> signatures{};
    /// In lower case, and without the dot.
    std::vector<std::string> source_extensions{};
    std::vector<std::string> target_extensions{};
    /// Targets that it takes over from `file` when they come through the filter `encode`.
    std::vector<std::string> packet_extensions{};

    bool operator==(const FileTypes&) const = default;
};

/// A handler's description. It sets the factories for the roles that it has.
struct HandlerInfo {
    std::string name; ///< Lower-case letters, digits, `-` and `_`, beginning with a letter.
    std::string summary{};
    std::vector<OptionInfo> options{};
    /// A stream uses the closest match to its format. Empty stands for one default Protocol.
    std::vector<Protocol> protocols{};

    Factory<Source> source{};
    Factory<Target> target{};
    Factory<Filter> filter{};
    Factory<AudioDevice> capture{};  ///< In place of `source`.
    Factory<AudioDevice> playback{}; ///< In place of `target`.

    std::function<std::vector<DeviceInfo>()> devices{};

    /// As a target it holds several tracks. It is opened once for each, with the same address, and
    /// takes all of a source's unless `track=` picks one.
    bool multitrack = false;

    /// For `playback`: which card an address and its keys name, without opening it. Streams of one
    /// manager with the same answer share one AudioDevice; an empty answer shares with none.
    /// Without this, they share if their keys and their address, which is not empty, are the same.
    std::function<std::string(const std::string& address, const Options& keys)> card_id{};

    /// For Manager::add_handler(). For a plugin, the manager fills it in from `NAME.types`.
    FileTypes file_types{};

    /// For `capture` and `playback`: what the card at an address is called in a calibration file,
    /// without opening it. These names outlast renumbering and replugging; a new entry gets the
    /// first. Without this, or if it gives none, the name is the address.
    std::function<std::vector<std::string>(const std::string& address)> lasting_names{};

    [[nodiscard]] bool has(Role role) const noexcept
    {
        if (role == Role::source)
            return source || capture;
        return role == Role::target ? target || playback : static_cast<bool>(filter);
    }
};

/// Changes whenever a plugin has to be compiled again.
inline constexpr std::uint32_t plugin_abi = 2;

/// The one symbol that a plugin exports. `abi` stays the first member for ever.
struct PluginEntry {
    std::uint32_t abi;
    HandlerInfo (*describe)();
};

} // namespace ssm

/// Makes a shared object a plugin. `describe` is a function that returns its HandlerInfo.
#define SSM_PLUGIN(describe) \
    extern "C" SSM_API const ssm::PluginEntry ssm_plugin = {ssm::plugin_abi, describe}
