// SPDX-License-Identifier: MIT
#include "sequencer.h"

#include "address.h"
#include "alsa/asound.h"

#include <fmt/core.h>

#include <array>
#include <utility>

namespace ssm::midi {
namespace {

constexpr unsigned can_send = SND_SEQ_PORT_CAP_READ | SND_SEQ_PORT_CAP_SUBS_READ;
constexpr unsigned can_receive = SND_SEQ_PORT_CAP_WRITE | SND_SEQ_PORT_CAP_SUBS_WRITE;
/// The most events that the kernel will hold for a client.
constexpr std::size_t input_events = 2000;

template <auto release>
struct Releaser {
    void operator()(auto* object) const noexcept { release(object); }
};
using Sequencer = std::unique_ptr<snd_seq_t, Releaser<snd_seq_close>>;
using Coder = std::unique_ptr<snd_midi_event_t, Releaser<snd_midi_event_free>>;

int checked(int result, std::string_view action)
{
    if (result < 0)
        throw Error::from_errno(-result, fmt::format("cannot {}", action));
    return result;
}

Sequencer open_sequencer()
{
    // alsa-lib would print what the error says better.
    const auto previous =
        snd_lib_error_set_local([](const char*, int, const char*, int, const char*, va_list) {});
    snd_seq_t* sequencer = nullptr;
    const int result = snd_seq_open(&sequencer, "default", SND_SEQ_OPEN_DUPLEX, SND_SEQ_NONBLOCK);
    snd_lib_error_set_local(previous);
    if (result == -ENOENT || result == -ENODEV)
        throw Error(ErrorCode::not_found,
                    "there is no ALSA sequencer; `modprobe snd-seq` loads it");
    if (result == -EACCES) {
        throw Error(ErrorCode::permission,
                    "no permission to use the sequencer; join the audio group and log in again");
    }
    checked(result, "open the sequencer");
    return Sequencer(sequencer);
}

bool has(const snd_seq_port_info_t* port, unsigned abilities) noexcept
{
    return (snd_seq_port_info_get_capability(port) & abilities) == abilities;
}

Duration duration_of(const snd_seq_real_time_t& time) noexcept
{
    return std::chrono::seconds(time.tv_sec) + Duration(time.tv_nsec);
}

class SequencerPort final : public Port {
public:
    explicit SequencerPort(const HandlerArgs& args)
        : context_(args.context),
          address_(args.address.empty() ? "" : sequencer_address(args.address)),
          sends_(args.role == Role::target), sequencer_(open_sequencer())
    {
        snd_midi_event_t* coder = nullptr;
        checked(snd_midi_event_new(decoded_.size(), &coder), "make a MIDI coder");
        coder_.reset(coder);
        snd_midi_event_no_status(coder, 1);
        // Before it has a name, which the address might match.
        if (!address_.empty())
            check_peer();
        const std::string name = args.options.text("client").value_or("ssm");
        checked(snd_seq_set_client_name(handle(), name.c_str()), "name the client");
        if (!sends_)
            prepare_input();
        create_port();
    }

    void connect() override
    {
        if (address_.empty() && !std::exchange(announced_, true)) {
            context_.warn(fmt::format("no port is named, so others have to connect to {}:{}; "
                                      "`ssmctl devices midi` lists the ports",
                                      own_.client, own_.port));
        }
        if (!is_connected())
            checked(subscribe(), "connect to the port");
    }

    bool reconnect() noexcept override { return is_connected() || subscribe() >= 0; }

    bool send(Data bytes) override
    {
        snd_seq_event_t event{};
        if (size_of(bytes[0]) == 0) {
            snd_seq_ev_set_sysex(&event, bytes.size(), const_cast<std::uint8_t*>(bytes.data()));
        } else {
            snd_midi_event_reset_encode(coder_.get());
            snd_midi_event_encode(coder_.get(), bytes.data(), std::ssize(bytes), &event);
        }
        snd_seq_ev_set_source(&event, own_.port);
        snd_seq_ev_set_subs(&event);
        snd_seq_ev_set_direct(&event);
        // By way of the client's buffer, since the direct call allocates for long messages.
        if (snd_seq_event_output_buffer(handle(), &event) >= 0 &&
            snd_seq_drain_output(handle()) == 0)
            return true;
        snd_seq_drop_output_buffer(handle());
        return false;
    }

    std::optional<Arrival> receive() override
    {
        snd_seq_event_t* event = nullptr;
        const int result = snd_seq_event_input(handle(), &event);
        if (result == -ENOSPC)
            return Arrival{.lost = true};
        if (result == -EAGAIN) {
            context_.watch(input_.fd, Readiness::readable);
            return {};
        }
        checked(result, "read from the sequencer");
        return Arrival{bytes_of(*event), age_of(*event)};
    }

private:
    [[nodiscard]] snd_seq_t* handle() const noexcept { return sequencer_.get(); }

    void check_peer()
    {
        snd_seq_port_info_t* port = nullptr;
        snd_seq_port_info_alloca(&port);
        if (snd_seq_parse_address(handle(), &peer_, address_.c_str()) < 0 ||
            snd_seq_get_any_port_info(handle(), peer_.client, peer_.port, port) < 0)
            throw Error(ErrorCode::not_found, "no such port; `ssmctl devices midi` lists them");
        if (!has(port, sends_ ? can_receive : can_send)) {
            throw Error(ErrorCode::invalid_argument,
                        fmt::format("the port does not {} MIDI; `ssmctl devices midi` lists those "
                                    "that do",
                                    sends_ ? "take" : "give"));
        }
    }

    /// The kernel stamps what comes by a queue's clock, so a late reader loses no accuracy.
    void prepare_input()
    {
        checked(snd_seq_set_client_pool_input(handle(), input_events), "make room for input");
        checked(snd_seq_set_input_buffer_size(handle(), 2 * max_message), "make room for input");
        queue_ = checked(snd_seq_alloc_queue(handle()), "get a sequencer queue");
        checked(snd_seq_start_queue(handle(), queue_, nullptr), "start a sequencer queue");
        checked(snd_seq_drain_output(handle()), "start a sequencer queue");
        snd_seq_poll_descriptors(handle(), &input_, 1, POLLIN);
    }

    void create_port()
    {
        snd_seq_port_info_t* port = nullptr;
        snd_seq_port_info_alloca(&port);
        snd_seq_port_info_set_name(port, sends_ ? "out" : "in");
        snd_seq_port_info_set_capability(port, sends_ ? can_send : can_receive);
        snd_seq_port_info_set_type(port,
                                   SND_SEQ_PORT_TYPE_MIDI_GENERIC | SND_SEQ_PORT_TYPE_APPLICATION);
        snd_seq_port_info_set_midi_channels(port, channel_count);
        if (!sends_) {
            snd_seq_port_info_set_timestamping(port, 1);
            snd_seq_port_info_set_timestamp_real(port, 1);
            snd_seq_port_info_set_timestamp_queue(port, queue_);
        }
        checked(snd_seq_create_port(handle(), port), "create a port");
        own_ = *snd_seq_port_info_get_addr(port);
    }

    /// Calls a function of alsa-lib on the connection between the two ports.
    int on_connection(int (*function)(snd_seq_t*, snd_seq_port_subscribe_t*)) noexcept
    {
        snd_seq_port_subscribe_t* connection = nullptr;
        snd_seq_port_subscribe_alloca(&connection);
        snd_seq_port_subscribe_set_sender(connection, sends_ ? &own_ : &peer_);
        snd_seq_port_subscribe_set_dest(connection, sends_ ? &peer_ : &own_);
        return function(handle(), connection);
    }

    bool is_connected() noexcept
    {
        return address_.empty() || on_connection(snd_seq_get_port_subscription) >= 0;
    }

    /// A device that is plugged in again may have another number under the same name.
    int subscribe() noexcept
    {
        const int result = snd_seq_parse_address(handle(), &peer_, address_.c_str());
        return result < 0 ? result : on_connection(snd_seq_subscribe_port);
    }

    /// Empty for the sequencer's own news.
    Data bytes_of(const snd_seq_event_t& event) noexcept
    {
        if (event.type == SND_SEQ_EVENT_SYSEX && snd_seq_ev_is_variable(&event))
            return {static_cast<const std::uint8_t*>(event.data.ext.ptr), event.data.ext.len};
        if (event.type == SND_SEQ_EVENT_SYSEX)
            return {};
        const long size =
            snd_midi_event_decode(coder_.get(), decoded_.data(), std::ssize(decoded_), &event);
        return Data(decoded_).first(std::max(size, 0L));
    }

    Duration age_of(const snd_seq_event_t& event) noexcept
    {
        snd_seq_queue_status_t* status = nullptr;
        snd_seq_queue_status_alloca(&status);
        if (!snd_seq_ev_is_real(&event) || snd_seq_get_queue_status(handle(), queue_, status) < 0)
            return {};
        return std::max(duration_of(*snd_seq_queue_status_get_real_time(status)) -
                            duration_of(event.time.time),
                        Duration{});
    }

    Context& context_;
    std::string address_;
    bool sends_;
    Sequencer sequencer_;
    Coder coder_;
    snd_seq_addr_t own_{};
    snd_seq_addr_t peer_{};
    bool announced_ = false;

    int queue_ = -1;
    pollfd input_{};
    /// One event for a parameter is four messages.
    std::array<std::uint8_t, 12> decoded_{};
};

} // namespace

std::unique_ptr<Port> open_sequencer_port(const HandlerArgs& args)
{
    return std::make_unique<SequencerPort>(args);
}

std::vector<DeviceInfo> list_sequencer_ports()
{
    Sequencer sequencer;
    try {
        sequencer = open_sequencer();
    } catch (const Error&) {
        return {};
    }
    snd_seq_client_info_t* client = nullptr;
    snd_seq_port_info_t* port = nullptr;
    snd_seq_client_info_alloca(&client);
    snd_seq_port_info_alloca(&port);

    std::vector<DeviceInfo> devices;
    snd_seq_client_info_set_client(client, SND_SEQ_CLIENT_SYSTEM);
    while (snd_seq_query_next_client(sequencer.get(), client) >= 0) {
        const int number = snd_seq_client_info_get_client(client);
        snd_seq_port_info_set_client(port, number);
        snd_seq_port_info_set_port(port, -1);
        while (snd_seq_query_next_port(sequencer.get(), port) >= 0) {
            if (has(port, SND_SEQ_PORT_CAP_NO_EXPORT) ||
                (!has(port, can_send) && !has(port, can_receive)))
                continue;
            devices.push_back({fmt::format("midi:{}:{}", number, snd_seq_port_info_get_port(port)),
                               fmt::format("{}: {}", snd_seq_client_info_get_name(client),
                                           snd_seq_port_info_get_name(port)),
                               has(port, can_send), has(port, can_receive)});
        }
    }
    return devices;
}

} // namespace ssm::midi
