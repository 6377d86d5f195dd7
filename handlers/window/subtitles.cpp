// SPDX-License-Identifier: MIT
#include "subtitles.h"

#include "appearance.h"
#include "display.h"

#include <ssm/format_details.h>

#include <ass/ass.h>

#include <algorithm>

namespace ssm::window {
namespace {

using namespace std::chrono_literals;

/// For captions that bring no style of their own.
constexpr std::string_view plain_script = R"([Script Info]
ScriptType: v4.00+
PlayResX: 1280
PlayResY: 720
ScaledBorderAndShadow: yes

[V4+ Styles]
Format: Name, Fontname, Fontsize, PrimaryColour, OutlineColour, Outline, Alignment, MarginL, MarginR, MarginV
Style: Default, sans-serif, 48, &H00FFFFFF, &H00000000, 3, 2, 40, 40, 30

[Events]
Format: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text
)";

/// For a caption that does not say how long it lasts.
constexpr Duration usual_caption = 4s;
/// A source with no picture to hold it back could otherwise fill the memory.
constexpr int most_events = 20'000;
/// libass makes bitmaps for the whole picture, however little of it a window shows.
constexpr int largest_canvas = 16384;

bool is_styled(const Format& format)
{
    return format.compressed && (format.encoding == "ass" || format.encoding == "ssa");
}

/// A caption as Matroska stores an ASS event. Its text cannot be taken for markup.
std::string event_of(std::string_view caption)
{
    std::string event = "0,0,Default,,0,0,0,,";
    for (const char letter : caption) {
        if (letter == '\n')
            event += "\\N";
        else if (letter == '{')
            event += "\\{";
        else if (letter == '\\')
            event += "\\\u2060"; // ASS has no escape for it, so an invisible character follows.
        else
            event += letter;
    }
    return event;
}

long long milliseconds_of(Duration time)
{
    return std::chrono::round<std::chrono::milliseconds>(time).count();
}

void draw_image(const ASS_Image& image, SDL_Renderer* renderer, SDL_Point origin)
{
    const std::unique_ptr<SDL_Texture, decltype(&SDL_DestroyTexture)> texture(
        SDL_CreateTexture(renderer, SDL_PIXELFORMAT_ARGB8888, SDL_TEXTUREACCESS_STATIC, image.w,
                          image.h),
        SDL_DestroyTexture);
    if (!texture)
        return;
    // The colour is red, green, blue and transparency, and the bitmap says how much is covered.
    const Uint32 opacity = 255 - (image.color & 0xff);
    std::vector<Uint32> pixels;
    pixels.reserve(static_cast<std::size_t>(image.w) * image.h);
    for (int y = 0; y < image.h; ++y) {
        for (const Uint32 covered : std::span(image.bitmap + y * image.stride, image.w))
            pixels.push_back((covered * opacity / 255) << 24 | image.color >> 8);
    }
    SDL_UpdateTexture(texture.get(), nullptr, pixels.data(), image.w * int{sizeof(Uint32)});
    SDL_SetTextureBlendMode(texture.get(), SDL_BLENDMODE_BLEND);
    const SDL_Rect place{origin.x + image.dst_x, origin.y + image.dst_y, image.w, image.h};
    SDL_RenderCopy(renderer, texture.get(), nullptr, &place);
}

/// The captions of one track. Only for the Display's thread.
class Script {
public:
    Script(std::string title, std::string header) : title_(std::move(title))
    {
        if (!library_)
            throw std::bad_alloc();
        ass_set_message_cb(
            library_.get(), [](int, const char*, va_list, void*) {}, nullptr);
        renderer_.reset(ass_renderer_init(library_.get()));
        track_.reset(ass_new_track(library_.get()));
        if (!renderer_ || !track_)
            throw Error(ErrorCode::io, "libass cannot be set up");
        ass_set_fonts(renderer_.get(), nullptr, "sans-serif", ASS_FONTPROVIDER_AUTODETECT, nullptr,
                      1);
        ass_process_codec_private(track_.get(), header.data(), static_cast<int>(header.size()));
        // A film that loops repeats the numbers of its events.
        ass_set_check_readorder(track_.get(), 0);
        open().push_back(this);
    }
    ~Script() { std::erase(open(), this); }

    static std::vector<Script*>& open()
    {
        static std::vector<Script*> scripts;
        return scripts;
    }
    [[nodiscard]] const std::string& title() const { return title_; }

    void add(std::string& event, Duration time, Duration duration)
    {
        forget_past_events();
        ass_process_chunk(track_.get(), event.data(), static_cast<int>(event.size()),
                          milliseconds_of(time), milliseconds_of(duration));
    }
    void clear()
    {
        ass_flush_events(track_.get());
        shown_ = {};
    }

    void draw(Duration time, SDL_Renderer* renderer, const SDL_Rect& whole, SDL_Point stored)
    {
        shown_ = time;
        if (std::max(whole.w, whole.h) > largest_canvas)
            return;
        ass_set_frame_size(renderer_.get(), whole.w, whole.h);
        ass_set_storage_size(renderer_.get(), stored.x, stored.y);
        for (const ASS_Image* image =
                 ass_render_frame(renderer_.get(), track_.get(), milliseconds_of(time), nullptr);
             image != nullptr; image = image->next)
            draw_image(*image, renderer, {whole.x, whole.y});
    }

private:
    void forget_past_events()
    {
        // Another window may be a little behind the one that drew last.
        const long long past = milliseconds_of(shown_ - 10s);
        const int excess = track_->n_events - most_events;
        int kept = 0;
        for (int i = 0; i < track_->n_events; ++i) {
            const ASS_Event& event = track_->events[i];
            if (i <= excess || event.Start + event.Duration < past)
                ass_free_event(track_.get(), i);
            else
                track_->events[kept++] = event;
        }
        track_->n_events = kept;
    }

    template <typename Object>
    using Owned = std::unique_ptr<Object, void (*)(Object*)>;

    std::string title_;
    Owned<ASS_Library> library_{ass_library_init(), ass_library_done};
    Owned<ASS_Renderer> renderer_{nullptr, ass_renderer_done};
    Owned<ASS_Track> track_{nullptr, ass_free_track};
    Duration shown_{};
};

/// It takes captions as soon as they come. A window draws those that belong to its frame's time.
class Subtitles final : public Target {
public:
    explicit Subtitles(const HandlerArgs& args)
        : title_(title_in(args.options)), display_(Display::use())
    {
        for (const auto& [key, value] : args.options.entries()) {
            if (key != "title")
                throw Error(ErrorCode::invalid_argument, key + "= belongs to the window itself");
        }
    }

    ~Subtitles() override
    {
        display_->call([this] { script_.reset(); });
    }

    Format accept(const Format& offered) override
    {
        if (offered.type == MediaType::text && is_styled(offered))
            return offered;
        const bool plain = offered.type == MediaType::text && !offered.compressed;
        return {.type = MediaType::text, .encoding = plain ? "utf8" : ""};
    }

    void configure(const Protocol& agreed) override
    {
        is_styled_ = is_styled(agreed.format);
        const std::vector<std::byte> own = unpack_setup(agreed.format.setup).codec_bytes;
        header_ = is_styled_ && !own.empty() ? text_of(own) : plain_script;
        display_->call([this] { script_.reset(); });
    }

    void prepare() override
    {
        display_->call([this] {
            if (!script_)
                script_.emplace(title_, header_);
            script_->clear();
        });
    }

    ConsumeResult consume(const Buffer& buffer) override
    {
        std::string event = is_styled_ ? std::string(text_of(split_packet(buffer.data).payload))
                                       : event_of(text_of(buffer.data));
        const Duration duration = buffer.duration.count() > 0 ? buffer.duration : usual_caption;
        display_->call([&] { script_->add(event, buffer.time, duration); });
        return ConsumeResult::done;
    }

private:
    static std::string_view text_of(std::span<const std::byte> bytes)
    {
        return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
    }

    std::string title_;
    std::string header_;
    bool is_styled_ = false;
    Display::Use display_;
    std::optional<Script> script_;
};

} // namespace

std::unique_ptr<Target> make_subtitles(const HandlerArgs& args)
{
    return std::make_unique<Subtitles>(args);
}

void draw_subtitles(const std::string& title, Duration time, SDL_Renderer* renderer,
                    const SDL_Rect& whole, SDL_Point stored)
{
    for (Script* script : Script::open()) {
        if (script->title() == title)
            script->draw(time, renderer, whole, stored);
    }
}

} // namespace ssm::window
