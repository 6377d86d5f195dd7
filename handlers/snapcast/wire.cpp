// SPDX-License-Identifier: MIT
#include "wire.h"

#include <ssm/error.h>
#include <ssm/text.h>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <sys/utsname.h>

#include <utility>

namespace ssm::snapcast {
namespace {

using Json = nlohmann::json;
using std::chrono::microseconds;
using std::chrono::milliseconds;

constexpr std::uint32_t last_plausible_type = 31;
constexpr int protocol_version = 2;
/// The release of Snapcast whose client this behaves as. Controllers show it.
constexpr const char* equivalent_release = "0.26.0";

std::string_view as_text(View bytes) noexcept
{
    return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

void put_time(Octets& out, Duration time)
{
    const auto whole = std::chrono::floor<std::chrono::seconds>(time);
    put_number(out, 4, static_cast<std::uint32_t>(whole.count()));
    put_number(out, 4, static_cast<std::uint32_t>((time - whole) / microseconds(1)));
}

void put_counted(Octets& out, View bytes)
{
    put_number(out, 4, bytes.size());
    out.insert(out.end(), bytes.begin(), bytes.end());
}

void begin_message(Octets& out, Type type, const Header& header, std::size_t size)
{
    out.clear();
    put_number(out, 2, static_cast<std::uint16_t>(type));
    put_number(out, 2, header.id);
    put_number(out, 2, header.refers_to);
    put_time(out, header.sent);
    put_time(out, header.received);
    put_number(out, 4, size);
}

void write_json(Octets& out, Type type, const Header& header, const Json& json)
{
    const std::string text = json.dump(-1, ' ', false, Json::error_handler_t::replace);
    begin_message(out, type, header, 4 + text.size());
    put_counted(out, std::as_bytes(std::span(text)));
}

Json read_json(View body)
{
    const std::string_view text = as_text(Fields(body).counted());
    if (text.size() > max_client_message)
        throw Error(ErrorCode::io, fmt::format("it sent {} bytes of JSON", text.size()));
    Json json = Json::parse(text, nullptr, false);
    if (!json.is_object())
        throw Error(ErrorCode::io, "it sent a message that is not the JSON that it should be");
    return json;
}

std::string text_in(const Json& json, const char* key)
{
    const auto found = json.find(key);
    return found != json.end() && found->is_string()
               ? plain_text(found->get_ref<const std::string&>())
               : "";
}

int number_in(const Json& json, const char* key, int usual, int least, int most)
{
    const auto found = json.find(key);
    if (found == json.end() || !found->is_number())
        return usual;
    return static_cast<int>(std::clamp<double>(found->get<double>(), least, most));
}

Level level_in(const Json& json, Level level)
{
    level.percent = number_in(json, "volume", level.percent, 0, 100);
    if (const auto muted = json.find("muted"); muted != json.end() && muted->is_boolean())
        level.muted = muted->get<bool>();
    return level;
}

} // namespace

double Level::gain() const noexcept
{
    return percent == 100 ? 1 : (std::pow(10, percent / 100.0) - 1) / 9;
}

int Level::percent_for(double gain) noexcept
{
    return std::clamp(static_cast<int>(std::lround(100 * std::log10(1 + 9 * gain))),
                      gain > 0 ? 1 : 0, 100);
}

View Fields::bytes(std::size_t count)
{
    if (count > rest_.size())
        throw Error(ErrorCode::io, "it sent a message that is too short for what it holds");
    const View front = rest_.first(count);
    rest_ = rest_.subspan(count);
    return front;
}

std::uint32_t Fields::number(std::size_t width)
{
    std::uint32_t value = 0;
    for (int shift = 0; const std::byte byte : bytes(width)) {
        value |= std::to_integer<std::uint32_t>(byte) << shift;
        shift += 8;
    }
    return value;
}

Duration Fields::time()
{
    const std::chrono::seconds whole(static_cast<std::int32_t>(number(4)));
    return whole + microseconds(static_cast<std::int32_t>(number(4)));
}

std::string_view Fields::text(std::size_t count)
{
    return as_text(bytes(count));
}

void put_number(Octets& out, std::size_t width, std::uint32_t value)
{
    for (; width != 0; --width, value >>= 8)
        out.push_back(static_cast<std::byte>(value));
}

void put_text(Octets& out, std::string_view text)
{
    for (const char letter : text)
        out.push_back(static_cast<std::byte>(letter));
}

std::span<std::byte> MessageReader::room() noexcept
{
    if (begin_ != 0) {
        std::copy(buffer_.data() + begin_, buffer_.data() + end_, buffer_.data());
        end_ -= std::exchange(begin_, 0);
    }
    return std::span(buffer_).subspan(end_);
}

std::optional<Message> MessageReader::next()
{
    const std::size_t held = end_ - begin_;
    if (held < header_size)
        return {};
    Fields fields(View(buffer_).subspan(begin_, held));
    const std::uint32_t type = fields.number(2);
    const Header header{static_cast<Type>(type), static_cast<std::uint16_t>(fields.number(2)),
                        static_cast<std::uint16_t>(fields.number(2)), fields.time(), fields.time()};
    const std::size_t size = fields.number(4);
    if (type == 0 || type > last_plausible_type)
        throw Error(ErrorCode::io, "it does not speak Snapcast's protocol");
    if (size > buffer_.size() - header_size) {
        throw Error(ErrorCode::io, fmt::format("it sent a message of {} bytes; the limit is {}",
                                               size, buffer_.size() - header_size));
    }
    if (held - header_size < size)
        return {};
    begin_ += header_size + size;
    return Message{header, fields.bytes(size)};
}

void write_hello(Octets& out, Header header, const std::string& id)
{
    utsname system{};
    uname(&system);
    // Controllers show a client by its host's name until someone gives it another.
    write_json(out, Type::hello, header,
               {{"ID", id},
                {"HostName", id},
                {"Instance", 1},
                {"MAC", "00:00:00:00:00:00"},
                {"ClientName", "ssm"},
                {"OS", std::string(system.sysname)},
                {"Arch", std::string(system.machine)},
                {"Version", equivalent_release},
                {"SnapStreamProtocolVersion", protocol_version}});
}

void write_settings(Octets& out, Header header, const Settings& settings)
{
    write_json(out, Type::settings, header,
               {{"bufferMs", settings.buffer / milliseconds(1)},
                {"latency", settings.latency / milliseconds(1)},
                {"volume", settings.level.percent},
                {"muted", settings.level.muted}});
}

void write_codec_header(Octets& out, Header header, const CodecHeader& codec)
{
    begin_message(out, Type::codec_header, header, 8 + codec.codec.size() + codec.setup.size());
    put_counted(out, std::as_bytes(std::span(codec.codec)));
    put_counted(out, codec.setup);
}

void write_chunk(Octets& out, Header header, const Chunk& chunk)
{
    begin_message(out, Type::chunk, header, 12 + chunk.payload.size());
    put_time(out, std::chrono::round<microseconds>(chunk.stamp));
    put_counted(out, chunk.payload);
}

void write_time(Octets& out, Header header, Duration transit)
{
    begin_message(out, Type::time, header, 8);
    put_time(out, std::chrono::ceil<microseconds>(transit));
}

Hello read_hello(View body)
{
    const Json json = read_json(body);
    const std::string mac = text_in(json, "MAC");
    Hello hello{text_in(json, "ID"), text_in(json, "HostName")};
    if (hello.id.empty())
        hello.id = mac;
    if (hello.name.empty() || (!hello.id.empty() && hello.id != mac))
        hello.name = hello.id;
    if (const int instance = number_in(json, "Instance", 1, 1, 9999); instance != 1) {
        hello.id += fmt::format("#{}", instance);
        hello.name += fmt::format("#{}", instance);
    }
    return hello;
}

Settings read_settings(View body)
{
    const Json json = read_json(body);
    constexpr int most = max_buffer / milliseconds(1);
    return {milliseconds(number_in(json, "bufferMs", 1000, 0, most)),
            milliseconds(number_in(json, "latency", 0, -most, most)), level_in(json, {})};
}

Level read_client_info(View body, Level level)
{
    return level_in(read_json(body), level);
}

CodecHeader read_codec_header(View body)
{
    Fields fields(body);
    return {plain_text(as_text(fields.counted())), fields.counted()};
}

Chunk read_chunk(View body)
{
    Fields fields(body);
    return {fields.time(), fields.counted()};
}

Duration read_time(View body)
{
    return Fields(body).time();
}

std::string read_error(View body)
{
    Fields fields(body);
    const std::uint32_t code = fields.number(4);
    return fmt::format("{} ({})", plain_text(as_text(fields.counted())), code);
}

std::string plain_text(std::string_view text)
{
    std::string plain;
    while (!text.empty()) {
        const std::size_t length = text.front() == '\t' ? 0 : printable_length(text);
        const std::string_view character = length != 0 ? text.substr(0, length) : "?";
        if (plain.size() + character.size() > max_name_size)
            break;
        plain += character;
        text.remove_prefix(character.size());
    }
    return plain;
}

} // namespace ssm::snapcast
