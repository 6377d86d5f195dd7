// SPDX-License-Identifier: MIT
#include "sdp.h"

#include <ssm/error.h>
#include <ssm/text.h>

#include <fmt/core.h>

namespace ssm::rtp {
namespace {

using Words = std::vector<std::string_view>;
constexpr std::string_view blanks = " \t";

Words split(std::string_view text, std::string_view separators)
{
    Words words;
    for (std::size_t at = 0; (at = text.find_first_not_of(separators, at)) != text.npos;) {
        words.push_back(text.substr(at, text.find_first_of(separators, at) - at));
        at += words.back().size();
    }
    return words;
}

std::string_view trimmed(std::string_view text)
{
    text.remove_prefix(std::min(text.find_first_not_of(blanks), text.size()));
    return text.substr(0, text.find_last_not_of(blanks) + 1);
}

bool is_graphic(char letter)
{
    return letter > ' ' && letter <= '~';
}

struct ChannelOrder {
    std::string_view name;
    ChannelLayout layout;
};

/// Values of `channel-order`, from SMPTE ST 2110-30 and RFC 3190.
std::vector<ChannelOrder> channel_orders()
{
    using enum ChannelPosition;
    return {
        {"DV.LRLsRs", {front_left, front_right, back_left, back_right}},
        {"DV.LRCS", {front_left, front_right, front_center, back_center}},
        {"DV.LRCWo", {front_left, front_right, front_center, low_frequency}},
        {"DV.LRLsRsC", {front_left, front_right, back_left, back_right, front_center}},
        {"SMPTE2110.(51)",
         {front_left, front_right, front_center, low_frequency, back_left, back_right}},
        {"SMPTE2110.(71)",
         {front_left, front_right, front_center, low_frequency, side_left, side_right, back_left,
          back_right}},
    };
}

std::string channel_order_line(const Session& session)
{
    for (const auto& [name, layout] : channel_orders()) {
        if (layout == session.layout)
            return fmt::format("a=fmtp:{} channel-order={}\r\n", int{*session.payload_type}, name);
    }
    return {};
}

struct Line {
    std::size_t number;
    std::string_view original;
    std::string folded; ///< In lower case.

    /// What follows `prefix`, as it was written.
    [[nodiscard]] std::string_view after(std::string_view prefix) const
    {
        return trimmed(original.substr(prefix.size()));
    }
    [[nodiscard]] Words words(std::string_view prefix, std::string_view separators = blanks) const
    {
        return split(std::string_view(folded).substr(prefix.size()), separators);
    }
    [[nodiscard]] Error error(std::string_view why,
                              ErrorCode code = ErrorCode::invalid_argument) const
    {
        std::string shown(original.substr(0, 60));
        std::replace_if(
            shown.begin(), shown.end(), [](char c) { return c != ' ' && !is_graphic(c); }, '?');
        return {code, fmt::format("line {}, '{}': {}", number, shown, why)};
    }
    [[nodiscard]] std::uint32_t integer(std::string_view text, std::string_view what,
                                        std::uint32_t min, std::uint32_t max) const
    {
        if (const auto value = whole_number(text, min, max))
            return *value;
        throw error(fmt::format("expected {} from {} to {}", what, min, max));
    }
    [[nodiscard]] Address address(std::string_view text) const
    {
        if (const auto address = Address::numeric(std::string(text.substr(0, text.find('/')))))
            return *address;
        throw error("expected an IP address in digits");
    }
};

using Section = std::vector<Line>;

/// The session's own lines, then those of each medium.
std::vector<Section> sections_of(std::string_view text)
{
    std::vector<Section> sections(1);
    for (std::size_t number = 1; !text.empty(); ++number) {
        const std::size_t length = std::min(text.find('\n'), text.size());
        Line line{number, trimmed(text.substr(0, length)), {}};
        text.remove_prefix(std::min(length + 1, text.size()));
        line.folded = ssm::lower_case(line.original);

        // FFmpeg prints a heading above its description.
        const bool opening = sections.front().empty();
        if (line.folded.empty() || (opening && line.folded == "sdp:"))
            continue;
        if (opening && line.folded != "v=0")
            throw line.error("an SDP file begins with v=0");
        if (line.folded[0] < 'a' || line.folded[0] > 'z' || line.folded[1] != '=')
            throw line.error("expected a letter, = and a value");
        if (line.folded.starts_with("m="))
            sections.emplace_back();
        sections.back().push_back(std::move(line));
    }
    return sections;
}

/// One medium, which inherits from the session what it does not say itself.
class Medium {
public:
    Medium(const Section& session, const Section& own) : session_(session), own_(own) {}

    /// Throws unsupported if it is sound, but not one that can be received.
    [[nodiscard]] Session read() const
    {
        const Line& head = own_.front();
        const Words words = head.words("m=");
        if (words.size() < 4)
            throw head.error("expected m=audio PORT RTP/AVP PAYLOAD");
        if (words[0] != "audio" || (words[2] != "rtp/avp" && words[2] != "rtp/avpf"))
            throw head.error("only audio over RTP/AVP can be received", ErrorCode::unsupported);
        Session session;
        read_encoding(std::span(words).subspan(3), session);
        read_addresses(words[1].substr(0, words[1].find('/')), session);
        read_channel_order(session);
        read_senders(session);
        read_clock(session);
        return session;
    }

private:
    [[nodiscard]] const Line* find(std::string_view prefix) const
    {
        for (const Section* section : {&own_, &session_}) {
            for (const Line& line : *section) {
                if (line.folded.starts_with(prefix))
                    return &line;
            }
        }
        return nullptr;
    }

    void read_encoding(std::span<const std::string_view> types, Session& session) const
    {
        constexpr std::string_view prefix = "a=rtpmap:";
        std::array<const Line*, last_dynamic_type + 1> maps{};
        for (const Line& line : own_) {
            if (!line.folded.starts_with(prefix))
                continue;
            const Words words = line.words(prefix, " \t/");
            if (words.size() < 3 || words.size() > 4)
                throw line.error("expected a=rtpmap:PAYLOAD ENCODING/RATE/CHANNELS");
            maps[line.integer(words[0], "a payload type", 0, last_dynamic_type)] = &line;
        }

        const Line* culprit = &own_.front();
        for (const std::string_view text : types) {
            const auto type = own_.front().integer(text, "a payload type", 0, last_dynamic_type);
            const auto encoding = maps[type] != nullptr ? mapped(*maps[type], prefix)
                                                        : Encoding::of_static_type(type);
            if (encoding) {
                session.encoding = *encoding;
                session.payload_type = type;
                return;
            }
            culprit = maps[type] != nullptr ? maps[type] : culprit;
        }
        throw culprit->error("expected an a=rtpmap with L16 or L24", ErrorCode::unsupported);
    }

    static std::optional<Encoding> mapped(const Line& line, std::string_view prefix)
    {
        const Words words = line.words(prefix, " \t/");
        if (words[1] != "l16" && words[1] != "l24")
            return {};
        return Encoding{
            words[1] == "l16" ? SampleFormat::s16 : SampleFormat::s24,
            line.integer(words[2], "a rate", min_session_rate, max_session_rate),
            words.size() == 3 ? 1 : line.integer(words[3], "channels", 1, max_session_channels)};
    }

    void read_addresses(std::string_view port, Session& session) const
    {
        const Line* const connection = find("c=");
        if (connection == nullptr)
            throw own_.front().error("no c= line gives its address");
        const Words words = connection->words("c=");
        if (words.size() != 3 || words[0] != "in" || (words[1] != "ip4" && words[1] != "ip6"))
            throw connection->error("expected c=IN IP4 ADDRESS or c=IN IP6 ADDRESS");
        session.rtp = connection->address(words[2]).with_port(
            own_.front().integer(port, "a port", 1, UINT16_MAX - 1));
        session.rtcp = session.rtp.with_port(session.rtp.port() + 1);

        constexpr std::string_view prefix = "a=rtcp:";
        if (const Line* const line = find(prefix)) {
            const std::string_view value = line->after(prefix);
            session.rtcp = session.rtp.with_port(
                line->integer(value.substr(0, value.find(' ')), "a port", 1, UINT16_MAX));
            if (session.rtcp.port() == session.rtp.port())
                throw line->error("RTCP needs a port of its own", ErrorCode::unsupported);
        }
    }

    /// Channels in any other order, such as several programmes side by side, have no positions.
    void read_channel_order(Session& session) const
    {
        const std::string prefix = fmt::format("a=fmtp:{} ", int{*session.payload_type});
        const Line* const line = find(prefix);
        const Words words = line != nullptr ? line->words(prefix, " \t;") : Words{};
        for (const auto& [name, layout] : channel_orders()) {
            const std::string word = "channel-order=" + ssm::lower_case(std::string(name));
            if (layout.size() == session.encoding.channels &&
                std::find(words.begin(), words.end(), word) != words.end())
                session.layout = layout;
        }
    }

    void read_senders(Session& session) const
    {
        constexpr std::string_view prefix = "a=source-filter:";
        const Line* const line = find(prefix);
        if (line == nullptr)
            return;
        const Words words = line->words(prefix);
        if (words.size() < 5 || words[0] != "incl")
            throw line->error("expected a=source-filter: incl IN IP4 GROUP SENDER");
        for (const std::string_view sender : std::span(words).subspan(4))
            session.senders.push_back(line->address(sender).host());
    }

    void read_clock(Session& session) const
    {
        constexpr std::string_view reference = "a=ts-refclk:";
        if (const Line* const line = find(reference)) {
            session.reference_clock = line->after(reference);
            if (!is_reference_clock(session.reference_clock))
                throw line->error("expected a clock, such as ptp=IEEE1588-2008:traceable");
        }
        constexpr std::string_view direct = "a=mediaclk:direct=";
        if (const Line* const line = find(direct)) {
            const std::string_view value = line->after(direct);
            const std::string_view offset = value.substr(0, value.find(' '));
            const auto timestamp = line->integer(offset, "a timestamp", 0, UINT32_MAX);
            // A clock that is pulled up or down by rate= is left to the sender's reports.
            if (offset == value)
                session.epoch_timestamp = timestamp;
        }
    }

    const Section& session_;
    const Section& own_;
};

} // namespace

Session parse_sdp(std::string_view text)
{
    const std::vector<Section> sections = sections_of(text);
    std::optional<Error> refusal;
    for (const Section& section : std::span(sections).subspan(1)) {
        try {
            return Medium(sections.front(), section).read();
        } catch (const Error& error) {
            if (error.code() != ErrorCode::unsupported)
                throw;
            if (!refusal || section.front().folded.starts_with("m=audio"))
                refusal = error;
        }
    }
    throw refusal.value_or(Error(ErrorCode::invalid_argument, "it has no m=audio line"));
}

std::string format_sdp(const Session& session, const Address& origin, int ttl, Duration packet_time)
{
    const bool v6 = session.rtp.is_ipv6();
    return fmt::format(
        "v=0\r\n"
        "o=- {port} 1 IN {family} {origin}\r\n"
        "s=ssm\r\n"
        "c=IN {family} {host}{scope}\r\n"
        "t=0 0\r\n"
        "m=audio {port} RTP/AVP {type}\r\n"
        "a=rtpmap:{type} {encoding}\r\n"
        "{order}"
        "a=ptime:{milliseconds:.4g}\r\n"
        "a=recvonly\r\n"
        "a=ts-refclk:{clock}\r\n"
        "a=mediaclk:sender\r\n",
        fmt::arg("port", session.rtp.port()), fmt::arg("family", v6 ? "IP6" : "IP4"),
        fmt::arg("origin", origin.host_text()), fmt::arg("host", session.rtp.host_text()),
        fmt::arg("scope",
                 session.rtp.is_multicast() && !v6 ? "/" + std::to_string(ttl) : std::string()),
        fmt::arg("type", int{*session.payload_type}), fmt::arg("encoding", session.encoding.name()),
        fmt::arg("order", channel_order_line(session)),
        fmt::arg("milliseconds", to_seconds(packet_time) * 1e3),
        fmt::arg("clock", session.reference_clock));
}

ChannelLayout nameable_layout(const ChannelLayout& layout)
{
    using enum ChannelPosition;
    // The names do not tell one pair of surrounds at the sides from one at the back.
    ChannelLayout speakers = layout;
    if (std::find(layout.begin(), layout.end(), back_left) == layout.end()) {
        std::replace(speakers.begin(), speakers.end(), side_left, back_left);
        std::replace(speakers.begin(), speakers.end(), side_right, back_right);
    }
    for (const ChannelOrder& order : channel_orders()) {
        if (std::is_permutation(speakers.begin(), speakers.end(), order.layout.begin(),
                                order.layout.end()))
            return order.layout;
    }
    return {};
}

bool is_reference_clock(std::string_view text) noexcept
{
    return !text.empty() && text.size() <= 255 && std::all_of(text.begin(), text.end(), is_graphic);
}

} // namespace ssm::rtp
