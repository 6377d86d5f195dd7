// SPDX-License-Identifier: MIT
#include "lyrics.h"

#include <ssm/text.h>

#include <fmt/core.h>

namespace ssm::midi {
namespace {

constexpr std::size_t max_text = 4096;
/// So that a line does not stay up through a solo.
constexpr std::chrono::seconds max_showing{10};

/// Karaoke files put a slash or backslash before a line; the standard puts a return after it.
struct Syllable {
    explicit Syllable(std::string marked) : text(std::move(marked))
    {
        const std::size_t first = std::min(text.find_first_not_of("/\\\r\n"), text.size());
        opens_line = first != 0;
        text.erase(0, first);
        const std::size_t size = text.find_last_not_of("\r\n") + 1;
        closes_line = size != text.size();
        text.resize(size);
    }

    std::string text;
    bool opens_line;
    bool closes_line;
};

} // namespace

Charset::Charset(std::optional<std::string> name) : name_(std::move(name))
{
    if (name_ && !recode("", name_->c_str())) {
        throw Error(ErrorCode::invalid_argument,
                    fmt::format("charset '{}' is not known; `iconv -l` lists them", *name_));
    }
}

std::string Charset::decode(Data bytes) const
{
    bytes = bytes.first(std::min(bytes.size(), max_text));
    std::string raw(bytes.begin(), bytes.end());
    std::erase(raw, '\0');
    if (!name_ && std::none_of(bytes.begin(), bytes.end(), is_status))
        return raw;
    for (const char* encoding : {name_ ? name_->c_str() : "UTF-8", "WINDOWS-1252"}) {
        if (auto decoded = recode(raw, encoding))
            return std::move(*decoded);
    }
    return recode(raw, "ISO-8859-1").value_or("");
}

std::vector<Caption> make_captions(const Song& song, const Charset& charset, bool whole_lines)
{
    const auto syllable_of = [&](const Song::Entry& entry) {
        return Syllable(charset.decode(song.data(entry)));
    };
    const bool joins =
        whole_lines && std::any_of(song.syllables.begin(), song.syllables.end(), [&](auto& entry) {
            const Syllable syllable = syllable_of(entry);
            return syllable.opens_line || syllable.closes_line;
        });

    std::vector<Caption> captions;
    bool open = false;
    for (const Song::Entry& entry : song.syllables) {
        const Syllable syllable = syllable_of(entry);
        open = open && !syllable.opens_line && captions.back().text.size() < max_text;
        if (!open && syllable.text.find_first_not_of(' ') == std::string::npos)
            continue;
        if (!open && !captions.empty())
            captions.back().duration =
                std::min(captions.back().duration, entry.time - captions.back().time);
        Caption& caption = open ? captions.back() : captions.emplace_back(Caption{entry.time});
        caption.text += syllable.text;
        caption.duration = std::min(entry.time + max_showing, song.length) - caption.time;
        open = joins && !syllable.closes_line;
    }
    return captions;
}

} // namespace ssm::midi
