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

struct Attribute {
    const Line& line;
    /// What comes before its value.
    std::string_view prefix;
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
        const std::string_view port = words[1].substr(0, words[1].find('/'));
        if (port == "0")
            throw head.error("port 0 says that it is turned off", ErrorCode::unsupported);
        Session session;
        read_encoding(std::span(words).subspan(3), session);
        read_addresses(port, session);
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

    /// The values of an attribute, from the narrowest level that has it: one source's (RFC 5576),
    /// the medium's or the session's.
    [[nodiscard]] std::vector<Attribute> attributes(std::string_view name) const
    {
        const std::string plain = fmt::format("a={}:", name);
        const std::string of_source = fmt::format(" {}:", name);
        std::vector<Attribute> found;
        for (const Line& line : own_) {
            const std::size_t at = line.folded.find(of_source);
            if (line.folded.starts_with("a=ssrc:") && at != std::string::npos)
                found.push_back(
                    {line, std::string_view(line.folded).substr(0, at + of_source.size())});
        }
        for (const Section* section : {&own_, &session_}) {
            if (!found.empty())
                break;
            for (const Line& line : *section) {
                if (line.folded.starts_with(plain))
                    found.push_back({line, std::string_view(line.folded).substr(0, plain.size())});
            }
        }
        return found;
    }

    /// RFC 4570. Each filter is for one destination, or for all.
    void read_senders(Session& session) const
    {
        for (const auto& [line, prefix] : attributes("source-filter")) {
            const Words words = line.words(prefix);
            if (words.size() < 5 || (words[0] != "incl" && words[0] != "excl") || words[1] != "in")
                throw line.error("expected a=source-filter: incl IN IP4 GROUP SENDER");
            if (words[2] != "*" && words[2] != (session.rtp.is_ipv6() ? "ip6" : "ip4"))
                continue;
            if (words[3] != "*" && line.address(words[3]).host() != session.rtp.host())
                continue;
            for (const std::string_view word : std::span(words).subspan(4)) {
                // A sender that is bound to no address of its own may name none.
                if (const Address sender = line.address(word); !sender.is_wildcard())
                    (words[0] == "incl" ? session.senders : session.excluded)
                        .push_back(sender.host());
            }
        }
    }

    /// RFC 7273. Clocks that are named side by side are interchangeable.
    void read_clock(Session& session) const
    {
        const auto tells_time = [](std::string_view clock) {
            return is_ptp(clock) || is_ntp(clock);
        };
        for (const auto& [line, prefix] : attributes("ts-refclk")) {
            const std::string_view clock = line.after(prefix);
            if (!is_reference_clock(clock))
                throw line.error("expected a clock, such as ptp=IEEE1588-2008:traceable");
            if (session.reference_clock.empty() ||
                (tells_time(clock) && !tells_time(session.reference_clock)))
                session.reference_clock = clock;
        }
        if (const auto clocks = attributes("mediaclk"); !clocks.empty())
            read_media_clock(clocks.front(), session);
    }

    static void read_media_clock(const Attribute& attribute, Session& session)
    {
        constexpr std::string_view direct = "direct=";
        constexpr std::string_view rate = "rate=";
        const Line& line = attribute.line;
        for (const std::string_view word : line.words(attribute.prefix)) {
            if (word.starts_with(direct))
                session.epoch_timestamp =
                    line.integer(word.substr(direct.size()), "a timestamp", 0, UINT32_MAX);
            if (!word.starts_with(rate))
                continue;
            const Words parts = split(word.substr(rate.size()), "/");
            if (parts.empty() || parts.size() > 2)
                throw line.error("expected a rate such as rate=1000/1001");
            session.pull = line.integer(parts[0], "a rate", 1, UINT32_MAX);
            session.pull /= parts.size() == 2 ? line.integer(parts[1], "a rate", 1, UINT32_MAX) : 1;
            // The RFC has a factor here, but ST 2110 senders give the rate itself.
            if (session.pull > 2)
                session.pull /= session.encoding.rate;
        }
        // No card could follow more than that, so it is left to reports or arrivals.
        if (std::abs(session.pull - 1) > 0.01)
            session.epoch_timestamp.reset();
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
