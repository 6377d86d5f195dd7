// SPDX-License-Identifier: MIT
#include "report/latencies.h"

#include "base/console.h"

namespace ssmctl {
namespace {

/// In metres a second, through air at 20 °C.
constexpr double speed_of_sound = 343;

double distance_of(ssm::Duration latency)
{
    return to_seconds(latency) * speed_of_sound;
}

Row row_of(const std::string& name, const ssm::Latency& latency)
{
    const auto rounded_up = [](ssm::Duration time) {
        return fmt::format("{:.1f} us", std::ceil(to_microseconds(time) * 10) / 10);
    };
    return {name, format_latency(latency.value), rounded_up(latency.uncertainty),
            rounded_up(latency.scatter), fmt::format("{:.3f} m", distance_of(latency.value))};
}

void add_latency(Json& json, const std::optional<ssm::Latency>& latency)
{
    json["latency_us"] = latency ? Json(to_microseconds(latency->value)) : Json();
    json["uncertainty_us"] = latency ? Json(to_microseconds(latency->uncertainty)) : Json();
    json["scatter_us"] = latency ? Json(to_microseconds(latency->scatter)) : Json();
    json["distance_m"] =
        latency ? Json(std::round(distance_of(latency->value) * 1e4) / 1e4) : Json();
}

Json describe_channel(const ssm::MeasuredChannel& channel)
{
    const bool heard = channel.latency.has_value();
    Json json;
    json["heard"] = heard;
    add_latency(json, channel.latency);
    json["inverted"] = heard ? Json(channel.inverted) : Json();
    json["signal_to_noise_db"] =
        heard ? Json(std::round(channel.signal_to_noise_db * 10) / 10) : Json();
    json["bandwidth_hz"] = heard ? Json(channel.bandwidth_hz) : Json();
    return json;
}

} // namespace

std::string format_latency(ssm::Duration latency)
{
    // By way of an integer, which has no negative zero.
    const auto microseconds = std::chrono::round<std::chrono::microseconds>(latency).count();
    return fmt::format("{:.3f} ms", static_cast<double>(microseconds) / 1000);
}

void print_calibration(const ssm::Calibration& calibration)
{
    std::vector<Row> rows{
        {to_string(calibration.role), "latency", "uncertainty", "scatter", "distance"}};
    for (const ssm::MeasuredDevice& device : calibration.devices) {
        rows.push_back(row_of(device.name, device.latency));
        for (std::size_t i = 0; i < device.channels.size(); ++i) {
            const ssm::MeasuredChannel& channel = device.channels[i];
            const std::string name = fmt::format("  channel {}", i + 1);
            rows.push_back(channel.latency ? row_of(name, *channel.latency) : Row{name, "-"});
            if (channel.inverted)
                rows.back().emplace_back("inverted");
        }
    }
    print_table(rows);
}

Json describe(const ssm::Calibration& calibration)
{
    Json json;
    json["version"] = ssm::version();
    json["role"] = to_string(calibration.role);
    for (const ssm::MeasuredDevice& device : calibration.devices) {
        Json& entry = json["devices"].emplace_back();
        entry["name"] = device.name;
        entry["device"] = device.lasting_names.front();
        add_latency(entry, device.latency);
        for (const ssm::MeasuredChannel& channel : device.channels)
            entry["channels"].push_back(describe_channel(channel));
    }
    json["warnings"] = calibration.warnings;
    return json;
}

Json describe(const ssm::StoredLatency& entry)
{
    Json json;
    json["device"] = entry.device;
    json["role"] = to_string(entry.role);
    json["latency_us"] = to_microseconds(entry.latency);
    json["uncertainty_us"] = entry.uncertainty ? Json(to_microseconds(*entry.uncertainty)) : Json();
    json["set"] = entry.set;
    return json;
}

} // namespace ssmctl
