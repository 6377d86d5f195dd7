// SPDX-License-Identifier: MIT
#include "map_file.h"

#include <ssm/plugin.h>
#include <ssm/text.h>

#include <fmt/format.h>

#include <set>

namespace ssm::midi {
namespace {

/// What one channel message can become: itself on each route, after a program and a volume.
constexpr std::size_t max_expansion = (max_routes + 1) * 8;

std::uint8_t scaled(std::uint8_t value, double factor) noexcept
{
    return std::min(std::lround(value * factor), 127L);
}

std::vector<Route> routes_of(const HandlerArgs& args)
{
    if (args.address.empty())
        throw Error(ErrorCode::invalid_argument, "it needs a map, as in midimap:rig.toml");
    std::vector<Route> routes = parse_map(read_text_file(args.address, max_map_size));
    const std::string output =
        lower_case(args.options.text("output").value_or(std::string(main_output)));
    std::set<std::string> outputs;
    for (const Route& route : routes)
        outputs.insert(route.output);
    if (!outputs.contains(output)) {
        throw Error(ErrorCode::invalid_argument,
                    fmt::format("no route goes to '{}'; for output= there are {}", output,
                                fmt::join(outputs, ", ")));
    }
    std::erase_if(routes, [&](const Route& route) { return route.mute || route.output != output; });
    return routes;
}

class Mapper final : public Filter {
public:
    explicit Mapper(const HandlerArgs& args) : routes_(routes_of(args)) {}

    Format accept(const Format& /*offered*/) override { return {.type = MediaType::midi}; }
    Format connect(const Format& input, const Format& /*wanted*/) override { return accept(input); }

    void discard() override { has_program_ = has_volume_ = {}; }

    std::size_t process(const Buffer& input, WritableBuffer& output) override
    {
        const Data data = data_of(input);
        std::size_t used = 0;
        while (used < data.size()) {
            const Data message = first_message(data.subspan(used));
            const bool is_routed = has_channel(message[0]);
            if ((is_routed ? max_expansion : message.size()) > output.memory.size() - output.size)
                break;
            if (is_routed)
                map(message, output);
            else
                append(message, output);
            used += message.size();
        }
        return used;
    }

    void adjust(Protocol& offer) override
    {
        offer.buffer_size = std::max(offer.buffer_size, max_message);
    }

private:
    static void append(Data message, WritableBuffer& output) noexcept
    {
        for (const std::uint8_t byte : message)
            output.memory[output.size++] = std::byte{byte};
    }

    void map(Data message, WritableBuffer& output) noexcept
    {
        const std::uint8_t channel = channel_of(message[0]);
        const std::uint8_t kind = kind_of(message[0]);
        const bool sounds = starts_note(message);
        for (const Route& route : routes_) {
            if (!route.from[channel])
                continue;
            // A song that sets neither counts on the instrument's own, which are mapped too.
            if (sounds && !has_program_[channel] && route.programs[0] != 0)
                map_one(route, program_change, channel, 0, 0, output);
            if (sounds && !has_volume_[channel] && route.volume != 1)
                map_one(route, control_change, channel, volume_controller, default_volume, output);
            map_one(route, kind, channel, message[1], message.back(), output);
        }
        if (sounds || kind == program_change)
            has_program_.set(channel);
        if (sounds || (kind == control_change && message[1] == volume_controller))
            has_volume_.set(channel);
    }

    static void map_one(const Route& route, std::uint8_t kind, std::uint8_t channel,
                        std::uint8_t first, std::uint8_t second, WritableBuffer& output) noexcept
    {
        if (kind == note_on || kind == note_off || kind == key_pressure) {
            const auto key = route.keys[first];
            if (!key)
                return;
            first = *key;
        }
        // A velocity of 0 would end the note.
        if (kind == note_on && second != 0)
            second = std::max<std::uint8_t>(scaled(second, route.velocity), 1);
        else if (kind == program_change)
            first = route.programs[first];
        else if (kind == control_change && first == volume_controller)
            second = scaled(second, route.volume);
        const std::uint8_t status = kind | route.to.value_or(channel);
        append(Data(std::array{status, first, second}).first(size_of(status)), output);
    }

    std::vector<Route> routes_;
    std::bitset<channel_count> has_program_;
    std::bitset<channel_count> has_volume_;
};

HandlerInfo describe()
{
    return {.name = "midimap",
            .summary = "Maps MIDI channels, programs, keys and volumes: midimap:rig.toml",
            .options = {{"output", "which of the map's outputs this is (main)"}},
            .protocols = {{.format = {.type = MediaType::midi}}},
            .filter = make<Mapper>};
}

} // namespace
} // namespace ssm::midi

SSM_PLUGIN(ssm::midi::describe);
