// SPDX-License-Identifier: MIT
// Peers that misbehave, beside one that does not.
#include "house.h"
#include "snapcast/reception.h"

namespace ssm::snapcast::test {
namespace {

using testing::HasSubstr;

void say(const UniqueFd& peer, View bytes)
{
    ASSERT_EQ(send(peer.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL), std::ssize(bytes));
}

Octets hello_of(const std::string& id)
{
    Octets message;
    write_hello(message, {.id = 1}, id);
    return message;
}

bool is_cut_off(const UniqueFd& peer)
{
    Octets room(1 << 16);
    ssize_t size = 0;
    while ((size = recv(peer.get(), room.data(), room.size(), MSG_DONTWAIT)) > 0) {
    }
    return size == 0 || errno != EAGAIN;
}

class SnapcastPeers : public testing::Test {
protected:
    void begin(Duration length)
    {
        clip = harness::make_clip({}, length);
        room.play(endpoint_at(server_port), {harness::Bench::target(room.recording)});
        sender.play(harness::Bench::source(clip), {endpoint_at(server_port, {{"codec", "pcm"}})});
        house.pass(400ms);
    }

    void TearDown() override
    {
        while (sender.streams[0].state() == State::running)
            house.pass(100ms);
        EXPECT_TRUE(room.recording.bytes() == clip.bytes());
    }

    [[nodiscard]] Options parameters() const { return sender.streams[0].parameters(Role::target); }

    House house;
    Computer& sender = house.add();
    Computer& room = house.add();
    harness::Clip clip;
};

TEST_F(SnapcastPeers, ThoseThatBreakARuleAreDroppedWithTheCause)
{
    begin(5s);
    Octets text, huge = hello_of("a"), damaged = huge, flood = huge, question, chunk;
    put_text(text, "GET / HTTP/1.1\r\nHost: music\r\n\r\n");
    huge[header_size - 2] = std::byte{1};
    damaged.back() = std::byte{'['};
    write_time(question, {}, {});
    for (int i = 0; i < 2100; ++i)
        flood.insert(flood.end(), question.begin(), question.end());
    write_chunk(chunk, {}, {});

    for (const auto& [bytes, cause] : {std::pair{text, "does not speak Snapcast"},
                                       {huge, "the limit is 16384"},
                                       {damaged, "JSON"},
                                       {flood, "more than 2000 messages"},
                                       {chunk, "did not begin with a hello"}}) {
        const UniqueFd peer = connect_to(server_port);
        for (View rest = bytes; !rest.empty(); house.pass(3ms)) {
            const View part = rest.first(std::min<std::size_t>(rest.size(), 16 << 10));
            send(peer.get(), part.data(), part.size(), MSG_NOSIGNAL);
            rest = rest.subspan(part.size());
        }
        house.pass(1050ms);
        EXPECT_TRUE(is_cut_off(peer)) << cause;
        EXPECT_THAT(sender.warnings(), HasSubstr(cause));
    }
    EXPECT_EQ(sender.figures().counters.at("dropped_clients"), 5);
}

TEST_F(SnapcastPeers, OneThatStopsReadingAndOneThatNeverSpeaksAreDropped)
{
    begin(7s);
    const UniqueFd deaf = connect_to(server_port);
    const UniqueFd mute = connect_to(server_port);
    const int small = 4096;
    setsockopt(deaf.get(), SOL_SOCKET, SO_RCVBUF, &small, sizeof small);
    say(deaf, hello_of("deaf\033[2J"));
    house.pass(100ms);
    EXPECT_EQ(parameters().text("client.2.name"), "deaf?[2J");
    house.pass(6s);
    EXPECT_EQ(parameters().text("clients"), "1");
    EXPECT_EQ(sender.figures().counters.at("dropped_clients"), 2);
    EXPECT_THAT(sender.warnings(), HasSubstr("it does not keep up"));
    EXPECT_TRUE(is_cut_off(mute));
}

TEST_F(SnapcastPeers, PastTheLimitSilentOnesMakeWayAndOthersAreRefused)
{
    begin(100ms);
    const UniqueFd mute = connect_to(server_port);
    std::vector<UniqueFd> crowd;
    for (int i = 0; i < 256; ++i) {
        say(crowd.emplace_back(connect_to(server_port)), hello_of(std::to_string(i)));
        house.pass(i < 250 ? 1ms : 10ms);
    }
    EXPECT_EQ(parameters().text("clients"), "256");
    EXPECT_TRUE(is_cut_off(mute));
    EXPECT_FALSE(is_cut_off(crowd[254]));
    EXPECT_TRUE(is_cut_off(crowd[255]));
    EXPECT_EQ(sender.figures().counters.at("encoded_chunks"), 5);
}

TEST(SnapcastClient, TakesABurstButNotAFlood)
{
    Reception reception;
    const auto take = [&](const Octets& message, Type type) {
        reception.take({{type}, View(message).subspan(header_size)}, TimePoint(1h));
    };
    Octets message;
    const auto encoder = Encoder::open("pcm", pcm_format(SampleFormat::s16, 8000, 1), 1, {});
    write_codec_header(message, {}, {"pcm", encoder->setup()});
    take(message, Type::codec_header);

    write_chunk(message, {}, {{}, Octets(16000)});
    const auto take_seconds = [&](int count) {
        for (int i = 0; i < count; ++i)
            take(message, Type::chunk);
    };
    EXPECT_NO_THROW(take_seconds(100));
    EXPECT_THROW(take_seconds(30), Error);
}

TEST(SnapcastClient, LeavesAServerThatSendsWhatItCannotUseAndTriesAgain)
{
    const UniqueFd listener = bind_to(own_address(server_port));
    ASSERT_EQ(listen(listener.get(), 4), 0);
    House house;
    Computer& room = house.add();
    room.play(endpoint_at(server_port, {{"timeout", "2s"}}), {speaker("0")});

    Octets message;
    write_codec_header(message, {}, {"mp3\n", {}});
    int calls = 0;
    std::vector<UniqueFd> peers;
    for (; room.streams[0].state() != State::failed; house.pass(10ms)) {
        if (UniqueFd peer(accept(listener.get(), nullptr, nullptr)); peer) {
            say(peers.emplace_back(std::move(peer)), message);
            ++calls;
        }
    }
    EXPECT_THAT(calls, testing::AllOf(testing::Gt(3), testing::Lt(10)));
    EXPECT_EQ(room.bench.events(EventType::warning).size(), 1);
    EXPECT_THAT(room.warnings(), HasSubstr("its codec is 'mp3?'"));
    EXPECT_THAT(room.bench.events(EventType::error).at(0).message,
                HasSubstr("no server came within 2s"));
}

} // namespace
} // namespace ssm::snapcast::test
