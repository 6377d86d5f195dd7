// SPDX-License-Identifier: MIT
#include "rtp/sdp.h"
#include "support/expect_error.h"

namespace ssm::rtp::test {
namespace {

TEST(RtpSdp, TheFirstStreamThatCanBeReceivedIsRead)
{
    const Session session = parse_sdp("v=0\ns=Desk\nc=IN IP4 239.1.1.1/32\n"
                                      "a=ts-refclk:ptp=IEEE1588-2008:00-1D-C1-FF-FE-00-00-01:0\n"
                                      "m=video 6000 RTP/AVP 96\na=rtpmap:96 raw/90000\n"
                                      "m=audio 5006/2 RTP/AVP 0 98\nc=IN IP4 239.2.2.2/32\n"
                                      "a=rtpmap:98 l24/96000/8\na=rtcp:5011 IN IP4 239.2.2.2\n"
                                      "a=source-filter: incl IN IP4 239.2.2.2 192.0.2.7\n"
                                      "a=mediaclk:direct=4294967295\n");
    EXPECT_EQ(session.rtp.host_text(), "239.2.2.2");
    EXPECT_EQ(session.rtp.port(), 5006);
    EXPECT_EQ(session.rtcp.port(), 5011);
    EXPECT_EQ(session.encoding.name(), "L24/96000/8");
    EXPECT_EQ(session.payload_type, 98);
    EXPECT_THAT(session.senders, testing::ElementsAre(Address::numeric("192.0.2.7")->host()));
    EXPECT_EQ(session.reference_clock, "ptp=IEEE1588-2008:00-1D-C1-FF-FE-00-00-01:0");
    EXPECT_EQ(session.epoch_timestamp, UINT32_MAX);
    EXPECT_EQ(parse_sdp("v=0\nc=IN IP6 ::1\nm=audio 2 RTP/AVP 10").encoding.name(), "L16/44100/2");
}

Session described(const std::string& session_lines, const std::string& own_lines)
{
    return parse_sdp("v=0\n" + session_lines +
                     "m=audio 0 RTP/AVP 10\nm=audio 5004 RTP/AVP 97\nc=IN IP4 239.1.1.1/64\n"
                     "a=rtpmap:97 L24/48000/8\n" +
                     own_lines);
}

TEST(RtpSdp, SourceFiltersAreThoseOfItsOwnGroup)
{
    using testing::ElementsAre;
    const auto host = [](int last) {
        return Address::numeric("192.0.2." + std::to_string(last))->host();
    };
    const std::string two_networks = "a=group:DUP red blue\n"
                                     "a=source-filter: incl IN IP4 239.2.2.2 192.0.2.2\n"
                                     "a=source-filter: incl IN IP6 * 2001:db8::1\n"
                                     "a=source-filter:incl IN IP4 239.1.1.1 192.0.2.1 192.0.2.3\n";
    EXPECT_THAT(described(two_networks, "").senders, ElementsAre(host(1), host(3)));

    const Session overridden = described(two_networks, "a=source-filter: excl IN * * 192.0.2.9\n");
    EXPECT_THAT(overridden.senders, ElementsAre());
    EXPECT_THAT(overridden.excluded, ElementsAre(host(9)));
    EXPECT_THAT(described("", "a=source-filter: incl IN IP4 239.1.1.1 0.0.0.0\n").senders,
                ElementsAre());
}

TEST(RtpSdp, ClocksAreReadAtTheNarrowestLevel)
{
    const std::string clocks = "a=ts-refclk:gps\na=ts-refclk:ptp=IEEE1588-2008:traceable\n"
                               "a=mediaclk:direct=1\n";
    struct Case {
        std::string lines;
        std::optional<std::uint32_t> epoch;
        double pull = 1;
    };
    for (const auto& [lines, epoch, pull] :
         std::vector<Case>{{"", 1},
                           {"a=mediaclk:direct=0 rate=48000\n", 0},
                           {"a=mediaclk:direct=0 rate=48000/1\n", 0},
                           {"a=mediaclk:id=c2hvdw== direct=7 rate=1/1\n", 7},
                           {"a=mediaclk:direct=9 rate=1000/1001\n", 9, 1000. / 1001},
                           {"a=mediaclk:direct=0 rate=25/24\n", {}},
                           {"a=mediaclk:direct\n", {}},
                           {"a=mediaclk:sender\n", {}},
                           {"a=ts-refclk:localmac=02-00-00-00-00-01\n", {}},
                           {"a=mediaclk:sender\na=ssrc:5 mediaclk:direct=3\n", 3}}) {
        const Session session = described(clocks, lines);
        ASSERT_EQ(session.has_direct_clock(), epoch.has_value()) << lines;
        if (epoch) {
            EXPECT_EQ(session.epoch_timestamp, epoch) << lines;
            EXPECT_DOUBLE_EQ(session.pull, pull) << lines;
        }
    }
}

TEST(RtpSdp, AWrongLineIsNamed)
{
    const std::string good = "v=0\n\nc=IN IP4 192.0.2.1\nm=audio 5004 RTP/AVP 96\n"
                             "a=rtpmap:96 L24/48000/2\na=ptime:1\n";
    struct Fault {
        std::string right;
        std::string wrong;
        std::string line;
        std::string cure;
        ErrorCode code = ErrorCode::invalid_argument;
    };
    for (const Fault& fault : std::vector<Fault>{
             {"v=0", "RIFF\x01", "line 1, 'RIFF?'", "v=0"},
             {"192.0.2.1", "192.0.2", "line 3", "IP address"},
             {"IN IP4", "IP4", "line 3", "c=IN IP4"},
             {"c=IN", "i=IN", "line 4", "no c= line"},
             {"5004", "65535", "line 4", "port"},
             {"AVP 96", "AVP", "line 4", "PAYLOAD"},
             {"AVP 96", "AVP 97", "line 4", "rtpmap", ErrorCode::unsupported},
             {"/AVP", "/SAVP", "line 4", "RTP/AVP", ErrorCode::unsupported},
             {"L24", "opus", "line 5", "L16 or L24", ErrorCode::unsupported},
             {"48000", "48k", "line 5", "rate"},
             {"48000/2", "48000/0", "line 5", "channels"},
             {"a=ptime:1", "ptime", "line 6", "a letter, ="},
             {"ptime:1", "mediaclk:direct=-1", "line 6", "timestamp"},
             {"ptime:1", "ts-refclk:", "line 6", "clock"},
             {"ptime:1", "mediaclk:direct=0 rate=1/0", "line 6", "rate"},
             {"ptime:1", "source-filter: only IN IP4 * 192.0.2.9", "line 6", "incl"}}) {
        std::string text = good;
        text.replace(text.find(fault.right), fault.right.size(), fault.wrong);
        ssm::test::expect_error(fault.code, {fault.line, fault.cure},
                                [&] { return parse_sdp(text); });
    }
}

} // namespace
} // namespace ssm::rtp::test
