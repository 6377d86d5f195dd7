// SPDX-License-Identifier: MIT
#pragma once

#include "reception.h"
#include "socket.h"

#include <future>
#include <random>

namespace ssm::snapcast {

/// Keeps a connection to a server, whatever happens, and feeds a Reception from it.
class Client {
public:
    /// With no host it looks for a server through Avahi.
    Client(Context& context, Location location, std::string id, Reception& reception);

    /// Waits up to `patience` for a server that is there already to name its format.
    void probe(Duration patience);
    /// From a data method: reads, asks and reconnects, and arranges to be woken.
    void service();
    void hang_up() noexcept;

    /// Whether a server is speaking to it.
    [[nodiscard]] bool is_connected() const noexcept { return phase_ == Phase::served; }
    /// The address that it last tried.
    [[nodiscard]] const std::string& server() const noexcept { return server_; }
    /// Why it last failed or was cut off.
    [[nodiscard]] const std::string& trouble() const noexcept { return trouble_; }

private:
    enum class Phase { apart, dialling, greeted, served };

    void step(TimePoint now);
    void dial(TimePoint now);
    void greet(TimePoint now);
    void listen();
    void ask(TimePoint now);
    void give_up(const std::string& cause, TimePoint last_heard);

    Context& context_;
    Location location_;
    std::string id_;
    Reception& reception_;
    Counter& reconnections_;

    std::future<std::vector<Address>> lookup_;
    /// Those of the last lookup that it has yet to try.
    std::vector<Address> untried_;
    Address dialled_;
    std::optional<Address> served_by_;
    std::optional<Connection> connection_;
    MessageReader reader_{max_server_message};
    Phase phase_ = Phase::apart;
    /// When it next dials, gives up dialling, or asks the time.
    TimePoint next_{};
    TimePoint last_heard_{};
    /// When it first spoke after that.
    std::optional<TimePoint> unanswered_since_;
    std::minstd_rand random_;

    std::string server_;
    std::string trouble_;
    std::string warned_of_;
    TimePoint next_warning_{};
};

} // namespace ssm::snapcast
