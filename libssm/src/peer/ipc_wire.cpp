// SPDX-License-Identifier: MIT
#include "peer/ipc_wire.h"

#include "base/fail.h"
#include "protocol/negotiate.h"

#include <array>
#include <cstring>
#include <utility>

namespace ssm::ipc {
namespace {

/// The format's setup follows it, and then its notes.
struct PlainTerms {
    std::uint32_t type, rate, channels, precision, width, height, display_width, display_height;
    std::uint32_t frames, per_seconds, compressed, prerolls, depth, notes_size;
    std::uint64_t block_size, buffer_size, bytes_per_unit;
    std::int64_t time_per_unit;
    std::array<char, 64> encoding;
};

constexpr std::size_t setup_offset = sizeof(Message) + sizeof(PlainTerms);
static_assert(sizeof(Message) == 24 && sizeof(PlainTerms) == 152);
static_assert(setup_offset + max_setup + max_notes <= max_message);

/// Strings that each end in a zero: the layout, a letter for each position, then keys and values.
std::string notes_of(const Format& format)
{
    std::string notes;
    for (const ChannelPosition position : format.layout)
        notes += static_cast<char>('A' + static_cast<int>(position));
    notes += '\0';
    for (const auto& [key, value] : format.tags) {
        const std::string tag = std::string(key.c_str()) + '\0' + value.c_str() + '\0';
        if (notes.size() + tag.size() <= max_notes)
            notes += tag;
    }
    return notes;
}

void read_notes(std::string_view notes, Format& format)
{
    const auto next = [&] {
        const std::size_t end = notes.find('\0');
        if (end == notes.npos)
            fail_garbage("its tags are cut short");
        return std::string(std::exchange(notes, notes.substr(end + 1)).substr(0, end));
    };
    // A later version may know more positions.
    constexpr char last = 'A' + static_cast<int>(ChannelPosition::bottom_front_right);
    for (const char letter : next())
        format.layout.push_back(letter > 'A' && letter <= last
                                    ? static_cast<ChannelPosition>(letter - 'A')
                                    : ChannelPosition::unknown);
    while (!notes.empty()) {
        std::string key = next();
        format.tags[std::move(key)] = next();
    }
}

void check_sense(const Terms& terms)
{
    const Protocol& protocol = terms.protocol;
    const Format& format = protocol.format;
    constexpr std::uint32_t most_pixels = 1 << 15;
    constexpr double longest_buffer = 1e7;
    const bool printable = std::all_of(format.encoding.begin(), format.encoding.end(),
                                       [](char letter) { return letter >= ' ' && letter <= '~'; });
    if (format.type > MediaType::data || !printable ||
        std::max({format.width, format.height, format.display_width, format.display_height}) >
            most_pixels ||
        format.frame_rate.denominator == 0 || format.precision > 64 ||
        (sample_format(format) && (format.rate == 0 || format.channels == 0)))
        fail_garbage("its format is impossible");
    try {
        validate({"its offer", protocol});
    } catch (const Error& error) {
        fail_garbage(error.what());
    }
    if (terms.depth == 0 || terms.depth > max_depth || protocol.buffer_size < protocol.block_size ||
        (is_linear(protocol) && to_seconds(protocol.time_per_unit) * double(protocol.buffer_size) >
                                    longest_buffer * double(protocol.bytes_per_unit)))
        fail_garbage("its buffers are impossible");
}

uid_t user_named(const Options& options)
{
    const auto name = options.text("user");
    return name ? user_called(*name) : geteuid();
}

} // namespace

std::vector<std::byte> encode(Message message, const Terms& terms, bool with_notes)
{
    const Protocol& protocol = terms.protocol;
    const Format& format = protocol.format;
    const std::string notes = with_notes ? notes_of(format) : "";
    PlainTerms plain{.type = static_cast<std::uint32_t>(format.type),
                     .rate = format.rate,
                     .channels = format.channels,
                     .precision = format.precision,
                     .width = format.width,
                     .height = format.height,
                     .display_width = format.display_width,
                     .display_height = format.display_height,
                     .frames = format.frame_rate.numerator,
                     .per_seconds = std::max(format.frame_rate.denominator, 1U),
                     .compressed = format.compressed,
                     .prerolls = protocol.prerolls,
                     .depth = terms.depth,
                     .notes_size = static_cast<std::uint32_t>(notes.size()),
                     .block_size = protocol.block_size,
                     .buffer_size = protocol.buffer_size,
                     .bytes_per_unit = protocol.bytes_per_unit,
                     .time_per_unit = protocol.time_per_unit.count(),
                     .encoding = {}};
    if (format.encoding.size() > plain.encoding.size() || format.setup.size() > max_setup) {
        fail(ErrorCode::unsupported, "an encoding's name has at most {} bytes, and its setup {}",
             plain.encoding.size(), max_setup);
    }
    format.encoding.copy(plain.encoding.data(), plain.encoding.size());

    std::vector<std::byte> bytes(setup_offset + format.setup.size() + notes.size());
    std::memcpy(bytes.data(), &message, sizeof message);
    std::memcpy(&bytes[sizeof message], &plain, sizeof plain);
    std::copy(format.setup.begin(), format.setup.end(), bytes.begin() + setup_offset);
    std::memcpy(bytes.data() + setup_offset + format.setup.size(), notes.data(), notes.size());
    return bytes;
}

Terms decode(std::span<const std::byte> bytes)
{
    if (bytes.size() < setup_offset)
        fail_garbage("its format is cut short");
    PlainTerms plain{};
    std::memcpy(&plain, &bytes[sizeof(Message)], sizeof plain);
    if (plain.notes_size > bytes.size() - setup_offset)
        fail_garbage("its format is cut short");
    const auto notes = bytes.last(plain.notes_size);

    Terms terms{{}, plain.depth};
    Protocol& protocol = terms.protocol;
    protocol.block_size = std::min<std::uint64_t>(plain.block_size, UINT32_MAX);
    protocol.buffer_size = std::min<std::uint64_t>(plain.buffer_size, UINT32_MAX);
    protocol.bytes_per_unit = plain.bytes_per_unit;
    protocol.time_per_unit = Duration(plain.time_per_unit);
    protocol.prerolls = plain.prerolls != 0;
    set_format(
        protocol,
        {.type = static_cast<MediaType>(std::min<std::uint32_t>(plain.type, INT32_MAX)),
         .encoding = {plain.encoding.data(), strnlen(plain.encoding.data(), plain.encoding.size())},
         .rate = plain.rate,
         .channels = plain.channels,
         .precision = plain.precision,
         .width = plain.width,
         .height = plain.height,
         .compressed = plain.compressed != 0,
         .display_width = plain.display_width,
         .display_height = plain.display_height,
         .frame_rate = {plain.frames, plain.per_seconds},
         .setup = {bytes.begin() + setup_offset, bytes.end() - plain.notes_size}});
    if (!notes.empty())
        read_notes({reinterpret_cast<const char*>(notes.data()), notes.size()}, protocol.format);
    check_sense(terms);
    return terms;
}

Message message_in(std::span<const std::byte> bytes, const Received& received)
{
    Message message;
    if (received.kind != Received::message || received.size < sizeof message ||
        received.size > bytes.size())
        fail_garbage("a message is missing, or has the wrong length");
    std::memcpy(&message, bytes.data(), sizeof message);
    if (message.version != version) {
        fail(ErrorCode::unsupported, "the peer speaks version {} of ipc, but this library {}",
             message.version, version);
    }
    return message;
}

void fail_garbage(std::string_view what)
{
    fail(ErrorCode::io, "the peer sent garbage: {}", what);
}

Words::Words(const HandlerArgs& args)
    : user(user_named(args.options)),
      timeout(args.options.time("timeout", {}, std::chrono::hours(24 * 365))
                  .value_or(std::chrono::seconds(30))),
      socket(socket_name(args.role == Role::target ? geteuid() : user, "ipc", args.address))
{
}

} // namespace ssm::ipc
