// SPDX-License-Identifier: MIT
#include "catalogue.h"
#include "common/pcm_options.h"
#include "common/playlist_player.h"
#include "contents.h"
#include "film_player.h"
#include "gather.h"

#include <ssm/text.h>

#include <mutex>

namespace ssm::playlist {
namespace {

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
                 Script script, std::int64_t laps)
        : Player(context, catalogue->format(), {std::move(script.steps), "line", laps}),
          catalogue_(std::move(catalogue)), semaphores_(std::move(semaphores)),
          contents_(program(), script.entries, catalogue_->format().rate)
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
        if (auto answer = contents_.answer(text))
            return std::move(*answer);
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
        contents_.note(cursor().position(),
                       time_to_frames(buffer.time, catalogue_->format().rate) - from);
        const auto [size, last] = catalogue_->read(step, cursor(), from, buffer.memory);
        buffer.size = size;
        return last;
    }

    void moved() override
    {
        catalogue_->moved();
        contents_.forget();
    }

    std::unique_ptr<Catalogue> catalogue_;
    Semaphores semaphores_;
    Contents contents_;
    std::vector<std::vector<std::byte>> lendable_;
};

std::int64_t read_laps(const Options& options)
{
    const std::string word = lower_case(options.text("loop").value_or("1"));
    if (word == "forever" || word == "inf" || word == "true" || word == "yes")
        return Playlist::forever;
    if (word == "false" || word == "no")
        return 1;
    try {
        return options.integer("loop", 1, 1'000'000'000).value_or(1);
    } catch (const Error& error) {
        throw Error(error.code(), fmt::format("{}, or forever", error.what()));
    }
}

std::unique_ptr<Source> open_playlist(const HandlerArgs& args)
{
    // A list's files are opened inside this call.
    static thread_local bool opening = false;
    if (std::exchange(opening, true))
        throw Error(ErrorCode::unsupported, "one playlist cannot play another");
    const std::unique_ptr<bool, void (*)(bool*)> done(&opening, [](bool* flag) { *flag = false; });

    const Format wanted = file::pcm_options(args.options);
    const std::int64_t laps = read_laps(args.options);
    Script script = gather(args);
    Semaphores semaphores = bind_semaphores(script.steps);
    if (has_film(script)) {
        if (semaphores.empty())
            return make_film_player(args, std::move(script), wanted, laps);
        args.context.warn("a list with wait or post plays only the sound of its films");
    }
    auto catalogue = std::make_unique<Catalogue>(script, wanted, args.context);
    return std::make_unique<PlaylistFile>(args.context, std::move(catalogue), std::move(semaphores),
                                          std::move(script), laps);
}

HandlerInfo describe()
{
    return {
        .name = "playlist",
        .summary = "Sound files and films without a gap: a folder, or a playlist, M3U or PLS file",
        .options = {{"format", "sample format to give (the first file's)"},
                    {"rate", "frames per second to give (the first file's)"},
                    {"channels", "channels to give (the first file's)"},
                    {"loop", "how many times to play it in all, or forever (1)"},
                    {"shuffle", "true: in a random order (false)"},
                    {"seed", "a number that fixes that order"},
                    {"skip", "true: pass over what cannot be played (true in a folder)"},
                    {"ahead", "how far apart the targets of a film's tracks may be (2s)"}},
        .protocols = {{.format = {.type = MediaType::audio}, .max_buffers = 8, .blocking = true},
                      {.blocking = true}},
        .source = open_playlist};
}

} // namespace
} // namespace ssm::playlist

SSM_PLUGIN(ssm::playlist::describe);
