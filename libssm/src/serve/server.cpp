// SPDX-License-Identifier: MIT
#include "serve/server.h"

#include "stream/thread.h"

#include <ssm/text.h>

#include <poll.h>
#include <sys/socket.h>

#include <fstream>

namespace ssm::serve {
namespace {

/// Printable, whatever the process calls itself.
std::string name_of_process(pid_t id)
{
    std::string given;
    std::getline(std::ifstream(fmt::format("/proc/{}/comm", id)), given);
    std::string name;
    for (std::string_view rest = given; !rest.empty();) {
        const std::size_t length = rest.front() == '\t' ? 0 : printable_length(rest);
        name += length != 0 ? rest.substr(0, length) : "?";
        rest.remove_prefix(std::max<std::size_t>(length, 1));
    }
    return name.empty() ? "program" : name;
}

const char* state_of(const Program* program)
{
    if (program == nullptr)
        return "open";
    constexpr std::array names{"stopped", "running", "draining"};
    return names.at(static_cast<std::size_t>(program->flow()));
}

} // namespace

Server::Server(Setup setup, Context& context)
    : setup_(std::move(setup)), context_(context),
      listener_(listen_on(socket_name(geteuid(), "serve", setup_.name))),
      thread_(start_thread("ssm-serve", [this] { run(); }))
{
}

Server::~Server()
{
    eventfd_write(stop_.get(), 1);
    thread_.join();
}

void Server::run() noexcept
{
    while (!is_ready(stop_.get(), Readiness::readable)) {
        try {
            serve_ready();
        } catch (const std::exception& error) {
            // It is short of descriptors or memory, and the caller is still waiting.
            context_.warn(fmt::format("cannot admit a program: {}", error.what()));
            is_ready(stop_.get(), Readiness::readable, std::chrono::seconds(1));
        }
    }
}

void Server::serve_ready()
{
    std::vector<pollfd> watched{{stop_.get(), POLLIN, 0}, {listener_.get(), POLLIN, 0}};
    for (const Connection& connection : connections_)
        watched.push_back({connection.socket->get(), POLLIN, 0});
    checked(TEMP_FAILURE_RETRY(poll(watched.data(), watched.size(), -1)), "poll");

    auto event = watched.begin() + 2;
    for (auto next = connections_.begin(); next != connections_.end(); ++event) {
        const auto connection = next++;
        if (event->revents == 0 || hear(*connection))
            continue;
        // The mixer may hold on to the socket for a while.
        shutdown(connection->socket->get(), SHUT_RDWR);
        const std::lock_guard lock(mutex_);
        const bool had_ring = connection->program != nullptr;
        connections_.erase(connection);
        if (had_ring)
            renew_roster();
    }
    if (watched[1].revents != 0)
        admit();
}

void Server::admit()
{
    UniqueFd socket(accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK));
    if (!socket && (errno == EAGAIN || errno == ECONNABORTED))
        return;
    const ucred peer = credentials_of(checked(socket.get(), "accept"));
    if (peer.uid != geteuid() && std::ranges::count(setup_.users, peer.uid) == 0) {
        ipc::say(socket.get(), {ipc::Kind::refused});
    } else if (connections_.size() == max_programs) {
        ipc::say(socket.get(), {ipc::Kind::busy, max_programs});
    } else {
        const int fd = socket.get();
        Connection connection{std::make_shared<const UniqueFd>(std::move(socket)), peer.uid,
                              recall(peer.pid)};
        {
            const std::lock_guard lock(mutex_);
            connections_.push_back(std::move(connection));
        }
        send_message(fd, encode_terms(ipc::Kind::hello, setup_.mix, 1));
    }
}

Server::Process Server::recall(pid_t id)
{
    std::erase_if(remembered_, [](const Process& each) {
        return each.volume.use_count() == 1 && each.volume->gain() == 1 && !each.volume->is_muted();
    });
    const std::string name = name_of_process(id);
    for (const Process& known : remembered_) {
        if (known.id == id && known.name == name)
            return known;
    }
    if (remembered_.size() == std::size_t{2} * max_programs)
        remembered_.pop_front();
    return remembered_.emplace_back(Process{id, name, std::make_shared<Volume>()});
}

bool Server::hear(Connection& connection)
{
    try {
        if (connection.program && connection.program->is_corrupt())
            fail(ErrorCode::io, "it wrote garbage into its ring");
        std::array<std::byte, 1024> bytes{};
        const Received received = receive_message(connection.socket->get(), bytes);
        if (received.kind != Received::message)
            return received.kind == Received::nothing;
        if (ipc::message_in(bytes, received).kind != ipc::Kind::terms)
            ipc::fail_garbage("a message makes no sense");
        give_ring(connection, ipc::decode(std::span(bytes).first(received.size)).protocol);
        return true;
    } catch (const Error& error) {
        context_.warn(fmt::format("{} (process {}) is disconnected: {}", connection.process.name,
                                  connection.process.id, error.what()));
        return false;
    }
}

void Server::give_ring(Connection& connection, const Protocol& terms)
{
    const Format& format = terms.format;
    if (format.channels != setup_.mix.channels || frame_size(format) == 0)
        ipc::fail_garbage("its format does not fit the mix");
    const std::size_t frames = terms.buffer_size / frame_size(format);
    check_ring(format, frames);
    Region region =
        create_shared_region("ssm-program", sizeof(Header) + frames * frame_size(format));
    auto program = std::make_shared<Program>(std::move(region.mapping), format, connection.socket,
                                             connection.process.volume);
    {
        const std::lock_guard lock(mutex_);
        connection.program = std::move(program);
        renew_roster();
        if (rests_)
            context_.post_message(0, "wanted");
    }
    context_.wake();
    ipc::say(connection.socket->get(), {ipc::Kind::region}, std::array{region.fd.get()});
}

void Server::renew_roster()
{
    std::erase_if(submixes_, [](const auto& entry) { return entry.second.expired(); });
    Roster roster;
    for (const Connection& connection : connections_) {
        if (!connection.program)
            continue;
        const std::uint32_t rate = connection.program->rate();
        RateGroup& group = roster[rate];
        group.programs.push_back(connection.program);
        group.submix = submixes_[rate].lock();
        if (!group.submix)
            submixes_[rate] = group.submix =
                std::make_shared<Submix>(rate, setup_.mix, setup_.max_frames);
    }
    roster_ = std::move(roster);
    has_news_ = true;
}

bool Server::update(Roster& roster) noexcept
{
    if (!has_news_.load(std::memory_order_relaxed))
        return false;
    const std::unique_lock lock(mutex_, std::try_to_lock);
    if (!lock || rests_)
        return false;
    has_news_ = false;
    roster = std::move(roster_);
    roster_.clear();
    return true;
}

bool Server::rest()
{
    const std::lock_guard lock(mutex_);
    rests_ = std::ranges::none_of(connections_,
                                  [](const Connection& each) { return each.program != nullptr; });
    return rests_;
}

void Server::resume()
{
    const std::lock_guard lock(mutex_);
    rests_ = false;
}

std::string Server::describe_programs() const
{
    const std::lock_guard lock(mutex_);
    std::string lines;
    for (const auto& [socket, user, process, program] : connections_) {
        lines += fmt::format("{} {} {} {} {} {:d} {} {}\n", process.id, user,
                             state_of(program.get()), program ? program->rate() : 0,
                             process.volume->gain(), process.volume->is_muted(),
                             program ? program->underruns() : 0, process.name);
    }
    return lines;
}

std::shared_ptr<Volume> Server::volume_of(pid_t process) const
{
    const std::lock_guard lock(mutex_);
    for (const Connection& connection : connections_) {
        if (connection.process.id == process)
            return connection.process.volume;
    }
    fail(ErrorCode::not_found, "process {} is not connected", process);
}

} // namespace ssm::serve
