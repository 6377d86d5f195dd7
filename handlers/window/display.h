// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/descriptor.h>

#include <SDL.h>

#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

namespace ssm::window {

/// The one thread of the process that calls SDL. It lasts while there is a Use.
class Display {
public:
    /// Whatever has a window. The thread calls it, from add() until remove().
    class Client {
    public:
        /// After ring(), and at other times.
        virtual void serve() noexcept = 0;
        /// A key or window event of its own window.
        virtual void handle(const SDL_Event& event) noexcept = 0;

    protected:
        ~Client() = default;
    };

    struct Release {
        void operator()(Display* display) const noexcept;
    };
    using Use = std::unique_ptr<Display, Release>;

    /// Any thread. Throws not_found if there is no display.
    static Use use();

    /// Any other thread: runs `job` on this one, waits for it, and throws what it throws.
    void call(const std::function<void()>& job);
    /// Any thread; it neither blocks nor allocates.
    void ring() noexcept { bell_.raise(); }

    // From a job:

    void add(Client& client, SDL_Window* window);
    void remove(Client& client) noexcept;

private:
    struct OpenWindow {
        Client* client;
        Uint32 window;
    };

    struct Call {
        const std::function<void()>& job;
        std::exception_ptr failure{};
        bool done = false;
    };

    Display();
    ~Display();

    void run();
    void run_jobs();
    void dispatch_events();
    void sleep() const noexcept;

    Interrupt bell_;
    std::mutex mutex_;
    std::condition_variable answered_;
    std::vector<Call*> calls_;

    std::vector<OpenWindow> windows_;
    /// Readable when there are events; negative if SDL's driver has no such descriptor.
    int connection_ = -1;
    bool quit_ = false;
    std::thread thread_;
};

} // namespace ssm::window
