// SPDX-License-Identifier: MIT
// Measuring the latency that sound cards do not report, and keeping it in a file.
// All of it may be called from any thread.
#pragma once

#include <ssm/manager.h>

namespace ssm {

/// The greatest difference between two devices that calibrate() is sure to find.
inline constexpr Duration max_measured_latency = std::chrono::seconds(2);
/// The most channels that its targets, or its microphones, may have together.
inline constexpr std::uint32_t max_measured_channels = 64;

/// When sound first arrived. Latencies count from that of the earliest device.
struct Latency {
    Duration value{};
    Duration uncertainty{}; ///< The true value is this near, 19 times in 20.
    Duration scatter{};     ///< The standard deviation of the repeats.
};

struct MeasuredChannel {
    /// Empty if it was not heard clearly; the rest then means nothing.
    std::optional<Latency> latency{};
    bool inverted = false;
    double signal_to_noise_db = 0;
    /// It was measured from 0 Hz up to this.
    double bandwidth_hz = 0;
    /// Its impulse response in that band, around the first arrival; 1 is as loud as was played.
    std::vector<float> response{};
    std::uint32_t response_rate = 0;
    Duration response_start{};
};

struct MeasuredDevice {
    std::string name; ///< As Stream::name().
    std::vector<std::string> lasting_names{};
    Latency latency{}; ///< Of its earliest channel.
    std::vector<MeasuredChannel> channels{};
};

struct Calibration {
    /// Whether loudspeakers or microphones were compared.
    Role role = Role::target;
    /// In the order in which they were named.
    std::vector<MeasuredDevice> devices{};
    /// Of channels that are silent or inverted, and what the streams warned of.
    std::vector<std::string> warnings{};
};

struct CalibrationOptions {
    /// Gets the part that is done, from 0 to 1, on the calling thread. To give up, it throws.
    std::function<void(double)> on_progress{};
};

/// Plays sweeps on each channel of several targets and compares them through one microphone, or
/// plays on one target and compares several microphones. It blocks for 4 s and 2.2 s more for each
/// channel that plays, so not from a callback. It stores nothing, and ignores what is stored. The
/// manager gains a handler called `calibration`.
///
/// Throws invalid_argument for other numbers of endpoints, or one that is no sound card or is named
/// twice; what Manager::create_stream() does; and io, naming the device and the cure, if the
/// result could not be trusted.
[[nodiscard]] SSM_API Calibration calibrate(Manager& manager,
                                            const std::vector<Endpoint>& microphones,
                                            const std::vector<Endpoint>& targets,
                                            const CalibrationOptions& options = {});

/// What calibration files may call the card at `location`; see HandlerInfo::lasting_names.
/// Empty if that is no sound card in this role. Throws as Manager::handler().
[[nodiscard]] SSM_API std::vector<std::string> lasting_names(const Manager& manager,
                                                             std::string_view location, Role role);

/// An entry of a calibration file.
struct StoredLatency {
    std::string device;
    Role role = Role::target;
    Duration latency{};
    std::optional<Duration> uncertainty{};
    /// Devices of one role and set have been compared, directly or through others.
    std::uint32_t set = 1;

    bool operator==(const StoredLatency&) const = default;
};

/// `/etc/ssm/devices.toml`, or that file in $SSM_SYSTEM_CONFIG_DIR.
[[nodiscard]] SSM_API std::filesystem::path system_calibration_file();
/// `ssm/devices.toml` in $XDG_CONFIG_HOME or `~/.config`. Empty if there is no home.
[[nodiscard]] SSM_API std::filesystem::path user_calibration_file();
/// Both, for ManagerOptions::calibration_files.
[[nodiscard]] SSM_API std::vector<std::filesystem::path> usual_calibration_files();

// The next three throw invalid_argument, with the file and the line, if a file is damaged or from a
// later release, and what the file system refuses. No file has changed then.

/// What a manager with these files would apply. Those that do not exist are passed over.
[[nodiscard]] SSM_API std::vector<StoredLatency>
read_calibration(const std::vector<std::filesystem::path>& files);

/// Puts `measured` into `file`, which is created or replaced in one step. Earlier entries move
/// along with the devices that they were compared with. Returns warnings, if that is in doubt.
SSM_API std::vector<std::string> store_calibration(const std::filesystem::path& file,
                                                   const Calibration& measured);

/// Removes the entries that `is_chosen` picks, and returns them.
SSM_API std::vector<StoredLatency>
forget_calibration(const std::filesystem::path& file,
                   const std::function<bool(const StoredLatency&)>& is_chosen);

/// The last entry that has one of `names`.
[[nodiscard]] SSM_API std::optional<StoredLatency>
find_latency(const std::vector<StoredLatency>& entries, const std::vector<std::string>& names,
             Role role);

} // namespace ssm
