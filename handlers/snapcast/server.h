// SPDX-License-Identifier: MIT
#pragma once

#include "socket.h"

#include <ssm/endpoint.h>

#include <list>
#include <map>

namespace ssm::snapcast {

/// Serves one stream of chunks to clients that come and go. All read from one history, each at its
/// own pace, so none can hold up another or make it grow.
class Server {
public:
    static constexpr std::size_t max_clients = 256;

    /// It keeps the last `history` chunks. Throws if it can bind none of `addresses`.
    Server(Context& context, const std::vector<Address>& addresses, Duration latency,
           std::size_t history);

    /// Clients can connect from now on. Throws.
    void listen();
    [[nodiscard]] const std::vector<Address>& addresses() const noexcept { return addresses_; }

    /// Begins a stream, which makes clients drop what they have not yet played.
    void begin_stream(const CodecHeader& header);
    /// Whether clients hold sound that is still to be heard.
    [[nodiscard]] bool has_sound_out() const noexcept;
    /// It goes out with the next serve().
    void add_chunk(TimePoint due, View payload);

    /// From a data method: accepts, answers and sends, and arranges to be woken.
    void serve();

    /// `clients`, and for each `client.N.name`, `.address`, `.volume` and `.muted`.
    [[nodiscard]] Options parameters() const;
    void verify(const Options& values) const;
    void set(const Options& values);

private:
    struct Peer {
        Connection connection;
        std::string address;
        std::uint64_t number;
        TimePoint came;
        MessageReader reader{max_client_message};
        std::optional<Hello> hello{};
        Level level{};
        /// The number of the chunk that it is to be sent next.
        std::uint64_t next = 0;
        /// Its messages since `counted_from`.
        std::uint32_t messages = 0;
        TimePoint counted_from = came;
        bool awaits_room = false;
        bool is_gone = false;

        [[nodiscard]] std::string key(std::string_view field) const;
    };
    struct Sent {
        TimePoint due;
        Octets message;
    };

    void accept_peers();
    void admit(UniqueFd socket, const Address& address);
    /// Drops `peer` if `action` throws.
    template <typename Action>
    void attend(Peer& peer, Action action);
    void drop(Peer& peer, std::string_view cause);
    void read(Peer& peer);
    void welcome(Peer& peer, const Message& message);
    void set_level(Peer& peer, Level level);
    void send_settings(Peer& peer, std::uint16_t refers_to = 0);
    void write(Peer& peer, TimePoint now);
    [[nodiscard]] Duration stamp() const noexcept { return context_.now().time_since_epoch(); }

    Context& context_;
    Duration latency_;
    std::vector<Address> addresses_;
    std::vector<UniqueFd> listeners_;
    UniqueFd epoll_;
    bool has_callers_ = false;

    std::list<Peer> peers_;
    std::uint64_t peers_ever_ = 0;
    /// By id, so that a room that comes back is as loud as it was.
    std::map<std::string, Level> levels_;

    Octets codec_message_;
    std::vector<Sent> history_;
    /// The numbers of the stream's first chunk, and of the next to be added.
    std::uint64_t first_ = 0;
    std::uint64_t end_ = 0;
    Octets message_;

    Counter& encoded_;
    Counter& dropped_;
    TimePoint next_warning_{};
};

} // namespace ssm::snapcast
