// SPDX-License-Identifier: MIT
// The messages of Snapcast's binary protocol. What reads one throws Error if it is malformed.
#pragma once

#include <ssm/time.h>

#include <optional>
#include <span>
#include <string>
#include <vector>

namespace ssm::snapcast {

using Octets = std::vector<std::byte>;
using View = std::span<const std::byte>;

inline constexpr std::size_t header_size = 26;
/// The longest body of a message from a server, and of one from a client.
inline constexpr std::size_t max_server_message = std::size_t{1} << 20;
inline constexpr std::size_t max_client_message = std::size_t{16} << 10;
inline constexpr std::size_t max_name_size = 128;
/// The longest buffer that a server may ask its clients to keep.
inline constexpr Duration max_buffer = std::chrono::seconds(60);

/// Other small numbers are passed over, since the protocol gains and loses types.
enum class Type : std::uint16_t {
    codec_header = 1,
    chunk = 2,
    settings = 3,
    time = 4,
    hello = 5,
    client_info = 7,
    error = 8,
};

/// Its times are on the sender's clock, and travel as whole microseconds.
struct Header {
    Type type{};
    std::uint16_t id = 0;
    std::uint16_t refers_to = 0;
    Duration sent{};
    Duration received{};
};

struct Message {
    Header header;
    View body;
};

/// A volume as the protocol has it.
struct Level {
    int percent = 100;
    bool muted = false;

    /// On the curve of snapclient's mixer, so that all rooms are equally loud. Ignores `muted`.
    [[nodiscard]] double gain() const noexcept;
    [[nodiscard]] static int percent_for(double gain) noexcept;
};

struct Settings {
    /// A chunk is heard `buffer` less `latency` after its stamp.
    Duration buffer = std::chrono::seconds(1);
    Duration latency{};
    Level level{};
};

struct CodecHeader {
    std::string codec;
    View setup;
};

struct Chunk {
    Duration stamp;
    View payload;
};

/// Takes little-endian fields from the front of some bytes.
class Fields {
public:
    explicit Fields(View bytes) noexcept : rest_(bytes) {}

    View bytes(std::size_t count);
    std::uint32_t number(std::size_t width);
    Duration time();
    /// Bytes that follow their own count.
    View counted() { return bytes(number(4)); }
    std::string_view text(std::size_t count);

private:
    View rest_;
};

void put_number(Octets& out, std::size_t width, std::uint32_t value);
void put_text(Octets& out, std::string_view text);

/// Cuts a stream of bytes into messages.
class MessageReader {
public:
    explicit MessageReader(std::size_t limit) : buffer_(header_size + limit) {}

    /// Where the next bytes go. It is not empty once next() has given nothing, and it ends the life
    /// of earlier messages.
    std::span<std::byte> room() noexcept;
    void commit(std::size_t size) noexcept { end_ += size; }
    std::optional<Message> next();
    void clear() noexcept { begin_ = end_ = 0; }

private:
    Octets buffer_;
    std::size_t begin_ = 0;
    std::size_t end_ = 0;
};

// Each of these replaces what `out` holds by one message, and sets the header's type.
void write_hello(Octets& out, Header header, const std::string& id);
void write_settings(Octets& out, Header header, const Settings& settings);
void write_codec_header(Octets& out, Header header, const CodecHeader& codec);
void write_chunk(Octets& out, Header header, const Chunk& chunk);
/// In an answer, `transit` is the time at which the question came, less its `sent`.
void write_time(Octets& out, Header header, Duration transit);

struct Hello {
    std::string id;
    /// What people know it by: its id, unless that is only its MAC address.
    std::string name;
};

// All text that these give has been through plain_text().
Hello read_hello(View body);
Settings read_settings(View body);
/// What the message leaves out stays as in `level`.
Level read_client_info(View body, Level level);
CodecHeader read_codec_header(View body);
Chunk read_chunk(View body);
Duration read_time(View body);
std::string read_error(View body);

/// Up to max_name_size bytes of `text`, with `?` for all that is not printable UTF-8.
std::string plain_text(std::string_view text);

} // namespace ssm::snapcast
