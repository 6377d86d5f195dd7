// SPDX-License-Identifier: MIT
#pragma once

#include "base/event_loop.h"
#include "control/instances.h"

#include <list>
#include <optional>

namespace ssmctl {

/// An instance's socket. A client sends one line, gets one line back, and is hung up on. Nothing
/// here waits for a client.
class ControlServer {
public:
    struct Answer {
        std::string line;
        /// The client is hung up on only when this instance has finished.
        bool lingers = false;
    };
    using Responder = std::function<Answer(std::string_view)>;

    /// Throws as Instances::claim().
    ControlServer(EventLoop& loop, std::string name, Responder respond);
    ~ControlServer();
    ControlServer(const ControlServer&) = delete;
    ControlServer& operator=(const ControlServer&) = delete;

private:
    struct Client {
        UniqueFd socket;
        std::string question{};
        std::optional<Answer> answer{};
        EventLoop::Watch watch{};
    };

    void accept_client();
    /// Each says whether to keep the client.
    bool receive(Client& client);
    bool reply(Client& client);
    void watch(Client& client, ssm::Readiness readiness);

    EventLoop& loop_;
    std::string name_;
    Responder respond_;
    Instances instances_;
    UniqueFd listener_;
    EventLoop::Watch listening_;
    std::list<Client> clients_;
};

} // namespace ssmctl
