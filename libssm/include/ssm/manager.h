// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/group.h>
#include <ssm/plugin.h>
#include <ssm/stream.h>
#include <ssm/timebase.h>

#include <filesystem>
#include <initializer_list>
#include <memory>
#include <string_view>
#include <vector>

namespace ssm {

/// What backs pools, rings and sync control blocks.
enum class Provider {
    automatic, ///< The kernel module if it can be used, otherwise embedded.
    kernel,
    embedded, ///< Sealed memfds and eventfds: needs neither the module nor root.
};

struct ManagerOptions {
    Provider provider = Provider::automatic;
    /// Bytes that all pools together may take. A pool that does not fit at its maximum shrinks.
    std::size_t memory_budget = std::size_t{1} << 30;
    /// Searched for plugins first; then $SSM_PLUGIN_PATH, then `ssm/` beside the library.
    std::vector<std::filesystem::path> plugin_path{};
    /// With this the manager starts no thread and must be used from one. Streams and callbacks run
    /// inside the calls that wait, which move the time from deadline to deadline.
    std::shared_ptr<ManualTimebase> manual_time{};
    /// Whether the threads that drive devices take real-time priority, where that is permitted.
    bool real_time = true;
    /// Where the measured latencies of sound cards are looked up, each time that one is opened.
    /// Later files win. <ssm/calibration.h> names the usual ones; with none, nothing is read.
    std::vector<std::filesystem::path> calibration_files{};
};

using TargetChooser = std::function<std::vector<Endpoint>(const std::vector<Track>&)>;

/// Creates streams and groups. Every call may come from any thread, callbacks included.
/// A call that names a handler loads its plugin: it throws not_found if there is none, and
/// unsupported if it was built for another ABI.
class SSM_API Manager {
public:
    /// Throws not_found, permission or unsupported if the provider asked for cannot be used.
    explicit Manager(const ManagerOptions& options = {});
    /// Closes all streams. Not from a callback.
    ~Manager();
    Manager(const Manager&) = delete;
    Manager& operator=(const Manager&) = delete;

    /// The provider in use; never `automatic`.
    [[nodiscard]] Provider provider() const noexcept;

    /// Sorted. Loads no plugin.
    [[nodiscard]] std::vector<std::string> handlers() const;
    /// With the protocols that it has installed now.
    [[nodiscard]] HandlerInfo handler(std::string_view name) const;
    /// Registers a handler that is part of the program; it hides a plugin of the same name.
    /// Throws invalid_argument for a bad name or protocol, and exists if the name is in use.
    void add_handler(HandlerInfo info);

    /// The protocol that a stream with this key would use. Throws not_found.
    [[nodiscard]] Protocol protocol(std::string_view handler, const ProtocolKey& key) const;
    /// Adds a protocol, or replaces the one with its key, for streams created from now on.
    /// Throws as validate().
    void install_protocol(std::string_view handler, const Protocol& protocol);
    /// Throws not_found.
    void remove_protocol(std::string_view handler, const ProtocolKey& key);

    /// Opens both ends, negotiates, inserts conversions and allocates the pools. The stream is
    /// stopped at time 0, and no output has been touched. Throws invalid_argument for an unknown
    /// key, negotiation, no_memory, and what the handlers throw.
    [[nodiscard]] Stream create_stream(const Endpoint& source, const Endpoint& target,
                                       const StreamOptions& options = {});
    /// The same, with one stream for each target, or for each track that it holds. They share the
    /// source's buffers, start and stop as one, and stay in sync behind determine_master()'s
    /// choice.
    [[nodiscard]] std::vector<Stream> create_streams(const Endpoint& source,
                                                     const std::vector<Endpoint>& targets,
                                                     const StreamOptions& options = {});

    /// The same, with targets that are chosen once the source's tracks are known.
    [[nodiscard]] std::vector<Stream> create_streams_for_tracks(const Endpoint& source,
                                                                const TargetChooser& choose,
                                                                const StreamOptions& options = {});

    /// The best master: one that can only lead, else one whose target says `master=true`, else the
    /// first that can lead, else the first. Throws invalid_argument if `streams` is empty, or if
    /// two must lead.
    [[nodiscard]] Stream determine_master(const std::vector<Stream>& streams) const;

    /// Forms a group at rate 1, which also takes in all streams that share a source with a member.
    /// Throws invalid_state unless all are stopped or ended, busy if one is in a group, and
    /// invalid_argument if one cannot play its part or a setting is out of range.
    [[nodiscard]] Group enable_sync(const Stream& master, const std::vector<Slave>& slaves,
                                    const SyncOptions& options = {});
    [[nodiscard]] Group enable_sync(const Stream& master, std::initializer_list<Stream> slaves,
                                    const SyncOptions& options = {});

    /// Stopped at time 0, on timebase().
    [[nodiscard]] MediaClock create_clock();

    /// CLOCK_MONOTONIC, or ManagerOptions::manual_time.
    [[nodiscard]] std::shared_ptr<const Timebase> timebase() const;
    [[nodiscard]] TimePoint now() const noexcept;
    /// Lets time pass while streams run; with manual time, this is what runs them.
    void sleep_for(Duration time);

    struct Impl;

private:
    friend struct detail::Access;
    std::shared_ptr<Impl> impl_;
};

SSM_API std::string to_string(Provider provider);

/// The library's version, such as `0.1.0`.
SSM_API std::string version();

} // namespace ssm
