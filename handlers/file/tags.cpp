// SPDX-License-Identifier: MIT
#include "tags.h"

#include <ssm/text.h>

#include <charconv>

namespace ssm::file {
namespace {

constexpr std::size_t most_tags = 128;
constexpr std::size_t longest_tag = 16 << 10;

/// What each container calls a tag.
struct TagNames {
    std::string_view ours, id3, old_id3, info, vorbis, aiff, caf;
};

constexpr TagNames tag_names[] = {
    {"title", "TIT2", "TT2", "INAM", "title", "NAME", "title"},
    {"artist", "TPE1", "TP1", "IART", "artist", "AUTH", "artist"},
    {"album", "TALB", "TAL", "IPRD", "album", "", "album"},
    {"album_artist", "TPE2", "TP2", "", "albumartist", "", ""},
    {"composer", "TCOM", "TCM", "", "composer", "", "composer"},
    {"genre", "TCON", "TCO", "IGNR", "genre", "", "genre"},
    {"date", "TDRC", "TYE", "ICRD", "date", "", "year"},
    {"track", "TRCK", "TRK", "IPRT", "tracknumber", "", "track number"},
    {"disc", "TPOS", "TPA", "", "discnumber", "", ""},
    {"copyright", "TCOP", "TCR", "ICOP", "copyright", "(c) ", "copyright"},
    {"comment", "COMM", "COM", "ICMT", "comment", "ANNO", "comments"},
    {"encoded_by", "TENC", "TEN", "ITCH", "encoded_by", "", ""},
    // Other spellings, which are only read.
    {"date", "TYER", "", "", "year", "", "recorded date"},
    {"track", "", "", "ITRK", "", "", ""},
    {"comment", "", "", "", "description", "", ""},
};

using Spelling = std::string_view TagNames::*;

std::string_view translate(std::string_view name, Spelling from, Spelling to,
                           std::string_view otherwise = {})
{
    for (const TagNames& names : tag_names) {
        if (names.*from == name && !name.empty())
            return (names.*to).empty() ? otherwise : names.*to;
    }
    return otherwise;
}

/// A field of the bext chunk (EBU Tech 3285).
struct BextField {
    const char* name;
    std::size_t offset;
    std::size_t size;
};

constexpr BextField bext_fields[] = {{"comment", 0, 256},
                                     {"encoded_by", 256, 32},
                                     {"originator_reference", 288, 32},
                                     {"date", 320, 10},
                                     {"creation_time", 330, 8}};
constexpr std::size_t bext_time_offset = 338;
constexpr std::size_t bext_size = 602;

std::string_view after(std::string_view bytes, std::size_t count)
{
    return bytes.substr(std::min(count, bytes.size()));
}

/// Takes text up to a null from the front of `bytes`.
std::string_view take_text(std::string_view& bytes)
{
    const std::string_view text = bytes.substr(0, bytes.find('\0'));
    bytes = after(bytes, text.size() + 1);
    return text;
}

/// The value is UTF-8, or else Windows-1252.
void add_tag(Tags& tags, std::string_view name, std::string_view value)
{
    // These tell of one encoding of the sound, and would be wrong for the next.
    constexpr std::string_view stale[] = {
        "encoder",         "encoder_options", "encoding application",  "r128_track_gain",
        "r128_album_gain", "cuesheet",        "metadata_block_picture"};
    const auto plain = [](char c) { return c >= ' ' && c <= '}' && c != '='; };
    value = take_text(value);
    value = value.substr(0, value.find_last_not_of(' ') + 1);
    if (name.empty() || name.size() > 64 || !std::all_of(name.begin(), name.end(), plain) ||
        value.empty() || value.size() > longest_tag || tags.size() >= most_tags ||
        std::count(std::begin(stale), std::end(stale), name) != 0)
        return;
    if (std::all_of(value.begin(), value.end(), [](unsigned char c) { return c < 0x80; })) {
        tags.emplace(name, value);
        return;
    }
    for (const char* encoding : {"UTF-8", "WINDOWS-1252", "ISO-8859-1"}) {
        if (const auto text = recode(value, encoding))
            tags.emplace(name, *text);
    }
}

/// A tag with several values, such as two artists, has them joined as FFmpeg does.
void add_value(std::string& values, std::string_view value)
{
    const std::string_view separator = values.empty() ? "" : ";";
    if (!value.empty() && values.size() + separator.size() + value.size() <= longest_tag)
        values.append(separator).append(value);
}

/// ID3's sizes have seven bits a byte.
std::int64_t syncsafe(std::string_view bytes, std::size_t at)
{
    std::int64_t size = 0;
    for (const char digit : after(bytes, at).substr(0, 4))
        size = size << 7 | (digit & 0x7f);
    return size;
}

std::string to_syncsafe(std::size_t size)
{
    std::string bytes;
    for (const int shift : {21, 14, 7, 0})
        bytes += static_cast<char>(size >> shift & 0x7f);
    return bytes;
}

/// Takes out the null that ID3's unsynchronisation puts after 0xff.
std::string resynchronised(std::string_view bytes)
{
    std::string plain;
    for (std::size_t i = 0; i < bytes.size(); ++i) {
        if (i == 0 || bytes[i] != '\0' || bytes[i - 1] != '\xff')
            plain += bytes[i];
    }
    return plain;
}

/// Takes one text from the front of an ID3 frame.
std::string take_id3_text(std::string_view& bytes, std::int64_t encoding)
{
    if (encoding != 1 && encoding != 2)
        return std::string(take_text(bytes));
    std::size_t size = 0;
    while (size + 1 < bytes.size() && big_endian(bytes, size, 2) != 0)
        size += 2;
    const auto text = recode(bytes.substr(0, size), encoding == 1 ? "UTF-16" : "UTF-16BE");
    bytes = after(bytes, size + 2);
    return text.value_or("");
}

void read_id3_frame(std::int64_t version, std::string_view id, std::string_view body, Tags& tags)
{
    const bool is_comment = id.starts_with("COM");
    std::string name(
        translate(id, id.size() == 3 ? &TagNames::old_id3 : &TagNames::id3, &TagNames::ours));
    const std::int64_t encoding = big_endian(body, 0, 1);
    body = after(body, is_comment ? 4 : 1);
    if (is_comment || id.starts_with("TXX")) {
        if (const std::string own = take_id3_text(body, encoding); !own.empty())
            name = lower_case(own);
    }
    if (name.empty())
        return;
    std::string values = take_id3_text(body, encoding);
    while (version == 4 && !body.empty())
        add_value(values, take_id3_text(body, encoding));
    add_tag(tags, name, values);
}

void read_id3v2(std::string_view tag, Tags& tags)
{
    const std::int64_t version = big_endian(tag, 3, 1);
    const std::int64_t flags = big_endian(tag, 5, 1);
    std::string_view rest = after(tag, 10);
    std::string whole;
    if ((flags & 0x80) != 0 && version < 4)
        rest = whole = resynchronised(rest);
    if ((flags & 0x40) != 0)
        rest = after(rest, version < 4 ? 4 + big_endian(rest, 0, 4) : syncsafe(rest, 0));

    const std::size_t width = version == 2 ? 3 : 4;
    const std::size_t header = version == 2 ? 6 : 10;
    while (rest.size() > header && rest[0] != '\0') {
        const std::size_t size = version < 4 ? big_endian(rest, width, width) : syncsafe(rest, 4);
        const std::int64_t form = version == 2 ? 0 : big_endian(rest, 9, 1);
        // Version 4 may put a length in front, and unsynchronise one frame. No other form is read.
        if (size <= longest_tag && (form == 0 || (version == 4 && form <= 3))) {
            const std::string_view body = after(rest.substr(header, size), 4 * (form & 1));
            read_id3_frame(version, rest.substr(0, width),
                           (form & 2) != 0 ? resynchronised(body) : std::string(body), tags);
        }
        rest = after(rest, header + size);
    }
}

void read_info_list(std::string_view rest, Tags& tags)
{
    while (rest.size() > 8) {
        const std::size_t size = little_endian(rest, 4, 4);
        add_tag(tags, translate(rest.substr(0, 4), &TagNames::info, &TagNames::ours),
                rest.substr(8, size));
        rest = after(rest, 8 + size + size % 2);
    }
}

void read_bext(std::string_view body, Tags& tags)
{
    for (const auto& [name, offset, size] : bext_fields)
        add_tag(tags, name, body.substr(offset, size));
    add_tag(tags, "time_reference", std::to_string(little_endian(body, bext_time_offset, 7)));
    add_tag(tags, "coding_history", after(body, bext_size));
}

} // namespace

std::int64_t tag_size(Bytes& bytes, std::int64_t offset)
{
    const std::string_view magic = bytes.view(offset, 3).substr(0, 3);
    if (magic == "TAG")
        return bytes.text(offset, 4) == "TAG+" && bytes.text(offset + 227, 3) == "TAG" ? 355 : 128;
    if (magic != "ID3" && magic != "APE")
        return 0;
    const std::string_view head = bytes.view(offset, 24);
    if (head.starts_with("ID3") && head.size() >= 10 && big_endian(head, 3, 1) <= 4)
        return syncsafe(head, 6) + ((head[5] & 0x10) != 0 ? 20 : 10);
    if (head.starts_with("APETAGEX") && head.size() >= 24)
        return 32 + ((head[23] & 0x20) != 0 ? little_endian(head, 12, 4) : 0);
    return 0;
}

void read_id3(std::string_view tag, Tags& tags)
{
    if (tag.starts_with("ID3")) {
        read_id3v2(tag, tags);
    } else if (tag.starts_with("TAG") && tag.size() == 128) {
        add_tag(tags, "title", tag.substr(3, 30));
        add_tag(tags, "artist", tag.substr(33, 30));
        add_tag(tags, "album", tag.substr(63, 30));
        add_tag(tags, "date", tag.substr(93, 4));
    }
}

std::string make_id3(const Tags& tags)
{
    std::string frames;
    for (const auto& [name, value] : tags) {
        const std::string id(translate(name, &TagNames::ours, &TagNames::id3, "TXXX"));
        std::string body = "\3"; // UTF-8
        if (id == "COMM" || id == "TXXX")
            body.append(id == "COMM" ? "XXX" : name).push_back('\0');
        body += value;
        frames.append(id).append(to_syncsafe(body.size())).append(2, '\0').append(body);
    }
    // AIFF's chunks are padded to this.
    frames.append((6 - frames.size() % 4) % 4, '\0');
    return tags.empty() ? "" : std::string("ID3\4\0\0", 6) + to_syncsafe(frames.size()) + frames;
}

void read_vorbis_comments(std::string_view block, Tags& tags)
{
    block = after(block, 4 + little_endian(block, 0, 4));
    std::int64_t count = little_endian(block, 0, 4);
    Tags comments;
    for (block = after(block, 4); count > 0 && block.size() > 4; --count) {
        const std::string_view comment = block.substr(4, little_endian(block, 0, 4));
        const std::string name = lower_case(comment.substr(0, comment.find('=')));
        if (comments.size() < most_tags || comments.contains(name))
            add_value(comments[name], after(comment, name.size() + 1));
        block = after(block, 4 + comment.size());
    }
    for (const auto& [name, value] : comments)
        add_tag(tags, translate(name, &TagNames::vorbis, &TagNames::ours, name), value);
}

std::string make_vorbis_comments(const Tags& tags)
{
    const auto counted = [](const std::string& text) {
        return to_little_endian(text.size(), 4) + text;
    };
    std::string block = counted("ssm") + to_little_endian(tags.size(), 4);
    for (const auto& [name, value] : tags) {
        std::string comment(translate(name, &TagNames::ours, &TagNames::vorbis, name));
        for (char& c : comment)
            c = c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c;
        block += counted(comment.append("=").append(value));
    }
    return block;
}

void read_chunk_tags(std::string_view id, std::string_view body, Tags& tags)
{
    if (id == "LIST" && body.starts_with("INFO")) {
        read_info_list(body.substr(4), tags);
    } else if (id == "bext" && body.size() >= bext_size) {
        read_bext(body, tags);
    } else if (id == "id3 " || id == "ID3 ") {
        read_id3(body, tags);
    } else if (id == "info") {
        for (body = after(body, 4); !body.empty();) {
            const std::string name = lower_case(take_text(body));
            add_tag(tags, translate(name, &TagNames::caf, &TagNames::ours, name), take_text(body));
        }
    } else {
        add_tag(tags, translate(id, &TagNames::aiff, &TagNames::ours), body);
    }
}

std::string make_info_list(const Tags& tags)
{
    std::string list;
    for (const auto& [name, value] : tags) {
        if (const auto id = translate(name, &TagNames::ours, &TagNames::info); !id.empty())
            list.append(id)
                .append(to_little_endian(value.size() + 1, 4))
                .append(value)
                .append(2 - value.size() % 2, '\0');
    }
    return list.empty() ? list : "INFO" + list;
}

std::string make_bext(const Tags& tags)
{
    const auto time = time_reference(tags);
    if (!time)
        return {};
    std::string body(bext_size, '\0');
    for (const auto& [name, offset, size] : bext_fields) {
        if (const auto tag = tags.find(name); tag != tags.end() && tag->second.size() <= size)
            tag->second.copy(&body[offset], size);
    }
    body.replace(bext_time_offset, 10, to_little_endian(*time, 8) + to_little_endian(1, 2));
    if (const auto history = tags.find("coding_history"); history != tags.end())
        body.append(history->second).append(history->second.size() % 2, '\0');
    return body;
}

std::string make_caf_info(const Tags& tags)
{
    std::string body = to_big_endian(tags.size(), 4);
    for (const auto& [name, value] : tags) {
        body.append(translate(name, &TagNames::ours, &TagNames::caf, name)).push_back('\0');
        body.append(value).push_back('\0');
    }
    return tags.empty() ? "" : body;
}

std::optional<std::int64_t> time_reference(const Tags& tags)
{
    const auto tag = tags.find("time_reference");
    std::int64_t frames = -1;
    if (tag != tags.end())
        std::from_chars(tag->second.data(), tag->second.data() + tag->second.size(), frames);
    return frames >= 0 && frames < std::int64_t{1} << 56 ? std::optional(frames) : std::nullopt;
}

} // namespace ssm::file
