// SPDX-License-Identifier: MIT
#include "conformance.h"

#include <ssm/descriptor.h>

#include <netinet/in.h>
#include <sys/socket.h>

#include <fstream>
#include <thread>

namespace ssm::test {
namespace {

/// Answers every request on a port of the loopback with all of one file.
class FileServer {
public:
    explicit FileServer(const std::filesystem::path& path)
    {
        std::string body(std::filesystem::file_size(path), '\0');
        std::ifstream(path, std::ios::binary).read(body.data(), std::ssize(body));
        reply_ =
            "HTTP/1.0 200 OK\r\nContent-Length: " + std::to_string(body.size()) + "\r\n\r\n" + body;
        auto* const name = reinterpret_cast<sockaddr*>(&address_);
        socklen_t size = sizeof address_;
        checked(bind(listener_.get(), name, size), "bind");
        checked(listen(listener_.get(), 4), "listen");
        checked(getsockname(listener_.get(), name, &size), "getsockname");
        thread_ = std::thread([this] { serve(); });
    }
    FileServer(const FileServer&) = delete;
    FileServer& operator=(const FileServer&) = delete;
    ~FileServer()
    {
        quit_.raise();
        thread_.join();
    }

    [[nodiscard]] std::string url() const
    {
        return "http://127.0.0.1:" + std::to_string(ntohs(address_.sin_port)) + "/a.wav";
    }

private:
    void serve() const
    {
        while (quit_.wait(listener_.get(), Readiness::readable)) {
            const UniqueFd client(accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC));
            std::string request;
            for (char letter = 0;
                 !request.ends_with("\r\n\r\n") && recv(client.get(), &letter, 1, 0) == 1;)
                request += letter;
            send(client.get(), reply_.data(), reply_.size(), MSG_NOSIGNAL);
        }
    }

    UniqueFd listener_{socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)};
    sockaddr_in address_{AF_INET, 0, {htonl(INADDR_LOOPBACK)}, {}};
    std::string reply_;
    Interrupt quit_;
    std::thread thread_;
};

} // namespace

TEST(Conformance, Http)
{
    setenv("no_proxy", "*", 1);
    const Scratch folder;
    write_clip(make_clip({.rate = 8000, .channels = 1}, 500ms), folder / "a.wav");
    const FileServer server(folder / "a.wav");
    EXPECT_TRUE(conforms(check_source({server.url(), {{"seekable", "true"}}})));
}

} // namespace ssm::test
