// SPDX-License-Identifier: MIT
// The http handler: it fetches, and leaves the reading of what comes to `multitrack`.
#include "download.h"

#include <ssm/manager.h>
#include <ssm/text.h>

namespace ssm::http {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t longest_url = 4000;

/// As a request can carry it: spaces and all that is not ASCII are percent-encoded.
std::string checked_url(const std::string& address)
{
    const std::size_t host = address.find("://");
    if (host == address.npos || address.size() == host + 3)
        throw Error(ErrorCode::invalid_argument, "it needs a URL, as in http://host/song.mp3");
    std::string url = lower_case(address.substr(0, host));
    for (const unsigned char letter : std::string_view(address).substr(host)) {
        if (letter < ' ' || letter == 0x7f)
            throw Error(ErrorCode::invalid_argument, "a URL has no control characters");
        if (letter == ' ' || letter > 0x7f)
            url += fmt::format("%{:02X}", letter);
        else
            url += static_cast<char>(letter);
    }
    if (url.size() > longest_url)
        throw Error(ErrorCode::invalid_argument,
                    fmt::format("a URL has at most {} bytes", longest_url));
    return url;
}

void refuse_lists(Download& download)
{
    std::string head(32, '\0');
    head.resize(download.read(0, std::as_writable_bytes(std::span(head))));
    head = lower_case(head.substr(head.starts_with("\xef\xbb\xbf") ? 3 : 0));
    for (const char* start : {"#extm3u", "[playlist]", "ssm-playlist", "http://", "https://"}) {
        if (head.starts_with(start))
            throw Error(ErrorCode::unsupported, "it is a playlist, and one from the network is not "
                                                "followed; give the URL of a stream that it names");
    }
}

std::unique_ptr<Source> open_url(const HandlerArgs& args)
{
    ffmpeg::silence_log();
    const Duration timeout = args.options.time("timeout", 10ms, 24h).value_or(10s);
    Download::Settings settings{
        .server = {checked_url(args.address), args.options.text("ca").value_or("")},
        .timeout = timeout,
        .reconnect = args.options.time("reconnect", {}, max_time).value_or(timeout),
        .must_seek = args.options.flag("seekable").value_or(false)};
    if (!settings.server.ca_file.empty())
        settings.server.ca_file = std::filesystem::absolute(settings.server.ca_file);
    const Factory<Source> make_reader =
        Manager({.provider = Provider::embedded, .manual_time = std::make_shared<ManualTimebase>()})
            .handler("multitrack")
            .source;

    const auto download = std::make_shared<Download>(std::move(settings), args.context);
    refuse_lists(*download);
    HandlerArgs passed = args;
    // Only its extension is looked at.
    passed.address = args.address.substr(0, args.address.find_first_of("?#"));
    passed.object = std::shared_ptr<RemoteFile>(download);
    return make_reader(passed);
}

HandlerInfo describe()
{
    return {.name = "http",
            .summary = "Sound, films and internet radio at an http:// or https:// URL",
            .options = {{"timeout", "how long the server may stall (10s)"},
                        {"reconnect", "how long to try again when it breaks off (as timeout)"},
                        {"ca", "file of the certificates to trust (the system's)"},
                        {"seekable", "true: keep it in memory if the server takes no ranges"},
                        {"seek", "exact, or key to stop at the key frame before (exact)"},
                        {"ahead", "how much to fetch before it is needed (2s)"}},
            .protocols = {{.physical_seek = true, .blocking = true}},
            .source = open_url};
}

} // namespace
} // namespace ssm::http

SSM_PLUGIN(ssm::http::describe);
