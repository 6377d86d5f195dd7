// SPDX-License-Identifier: MIT
#include "catalogue.h"
#include "common/pcm_options.h"
#include "common/playlist_player.h"

#include <ssm/text.h>

#include <mutex>

namespace ssm::playlist {
namespace {

constexpr std::size_t max_file_size = 8 << 20;
constexpr std::size_t max_semaphores = 64;
constexpr std::size_t usual_buffer_size = 64 << 10;

using Semaphores = std::map<std::string, std::shared_ptr<Semaphore>, std::less<>>;

/// All playlist files of a process share a name's semaphore, for as long as one of them is open.
std::shared_ptr<Semaphore> semaphore_called(const std::string& name)
{
    static std::mutex mutex;
    static std::map<std::string, std::weak_ptr<Semaphore>> all;
    const std::lock_guard lock(mutex);
    std::erase_if(all, [](const auto& entry) { return entry.second.expired(); });
    auto semaphore = all[name].lock();
    if (!semaphore)
        all[name] = semaphore = std::make_shared<Semaphore>();
    return semaphore;
}

Semaphores bind_semaphores(std::vector<Step>& steps)
{
    Semaphores named;
    for (Step& step : steps) {
        if (step.operation != Operation::wait && step.operation != Operation::post)
            continue;
        auto& semaphore = named[step.text];
        if (named.size() > max_semaphores)
            throw Error(ErrorCode::invalid_argument,
                        fmt::format("line {}: a playlist has {} semaphores at most", step.number,
                                    max_semaphores));
        if (!semaphore)
            semaphore = semaphore_called(step.text);
        step.semaphore = *semaphore;
    }
    return named;
}

class PlaylistFile final : public Player {
public:
    PlaylistFile(Context& context, std::unique_ptr<Catalogue> catalogue, Semaphores semaphores,
                 std::vector<Step> steps)
        : Player(context, catalogue->format(), {std::move(steps), "line"}),
          catalogue_(std::move(catalogue)), semaphores_(std::move(semaphores))
    {
    }

    void adjust(Protocol& offer) override
    {
        Player::adjust(offer);
        // Only a lender learns when its targets are done with a buffer.
        if (program().has(Operation::post))
            offer.owner = BufferOwner::source;
        if (offer.buffer_size == 0)
            offer.buffer_size = usual_buffer_size;
    }

    void configure(const Protocol& agreed) override
    {
        Player::configure(agreed);
        if (agreed.owner == BufferOwner::source)
            lendable_.assign(agreed.max_buffers, std::vector<std::byte>(agreed.buffer_size));
    }

    std::string handle_message(std::string_view text) override
    {
        const std::string words = lower_case(text);
        if (!words.starts_with("post "))
            return Player::handle_message(text);
        const auto semaphore = semaphores_.find(trim(std::string_view(words).substr(5)));
        if (semaphore == semaphores_.end())
            throw Error(ErrorCode::not_found, fmt::format("{}: it has no such semaphore", text));
        semaphore->second->post();
        return {};
    }

private:
    bool give(const Step& step, std::int64_t from, WritableBuffer& buffer) override
    {
        if (!lendable_.empty())
            buffer.memory = lendable_[buffer.index];
        const auto [size, last] = catalogue_->read(step, cursor(), from, buffer.memory);
        buffer.size = size;
        return last;
    }

    void moved() override { catalogue_->moved(); }

    std::unique_ptr<Catalogue> catalogue_;
    Semaphores semaphores_;
    std::vector<std::vector<std::byte>> lendable_;
};

std::unique_ptr<Source> open_playlist(const HandlerArgs& args)
{
    // A list's files are opened inside this call.
    static thread_local bool opening = false;
    if (std::exchange(opening, true))
        throw Error(ErrorCode::unsupported, "one playlist cannot play another");
    const std::unique_ptr<bool, void (*)(bool*)> done(&opening, [](bool* flag) { *flag = false; });

    if (args.address.empty())
        throw Error(ErrorCode::invalid_argument, "it needs a file, as in playlist:show.playlist");
    const Format wanted = file::pcm_options(args.options);
    const std::filesystem::path path = args.address;
    Script script = parse(read_text_file(path == "-" ? "/dev/stdin" : path, max_file_size),
                          lower_case(path.extension().string()).starts_with(".m3u"));
    auto catalogue = std::make_unique<Catalogue>(
        script, path.has_parent_path() ? path.parent_path() : ".", wanted, args.context);
    Semaphores semaphores = bind_semaphores(script.steps);
    return std::make_unique<PlaylistFile>(args.context, std::move(catalogue), std::move(semaphores),
                                          std::move(script.steps));
}

HandlerInfo describe()
{
    return {
        .name = "playlist",
        .summary = "Audio files without a gap, as a playlist or M3U file says",
        .options = {{"format", "sample format to give (the first file's)"},
                    {"rate", "frames per second to give (the first file's)"},
                    {"channels", "channels to give (the first file's)"}},
        .protocols = {{.format = {.type = MediaType::audio}, .max_buffers = 8, .blocking = true}},
        .source = open_playlist};
}

} // namespace
} // namespace ssm::playlist

SSM_PLUGIN(ssm::playlist::describe);
