// SPDX-License-Identifier: MIT
#include "support/expect_error.h"
#include "support/scratch.h"

#include <ssm/files.h>
#include <ssm/manager.h>

#include <unistd.h>

#include <fstream>

namespace ssm::test {
namespace {

class Files : public testing::Test {
protected:
    std::filesystem::path store(const std::string& name, const std::string& text = "old")
    {
        create_directories((scratch / name).parent_path());
        std::ofstream(scratch / name) << text;
        return scratch / name;
    }

    std::string text_of(const std::string& name)
    {
        std::string text;
        std::ifstream(scratch / name) >> text;
        return text;
    }

    std::string found(const std::string& name)
    {
        const auto match = PathResolver(scratch.path()).find(name);
        return match ? match->path.lexically_normal().lexically_relative(scratch.path()) : "";
    }

    static void replace(const std::filesystem::path& old)
    {
        Replacement replacement(old);
        ASSERT_EQ(write(replacement.fd(), "new", 3), 3);
        replacement.commit();
    }

    Scratch scratch;
};

TEST_F(Files, AreFoundAsOthersWriteThem)
{
    const std::string real = "Sub/Café 1.wav";
    store(real);
    const std::string root = scratch.path();
    const std::string on_a_drive = "Z:" + root + "/" + real;
    for (const std::string& name : std::vector<std::string>{
             "sub/CAFÉ 1.WAV", "Sub/Cafe\xcc\x81 1.wav", ".\\Sub\\Café 1.wav",
             "Sub/Caf%C3%A9%201.wav", "Sub/Caf%E9%201.wav", "Sub/Caf\xe9 1.wav", "Sub/CafÃ© 1.wav",
             "C:\\Users\\me\\Sub\\Café 1.wav", "c:/Sub/Café 1.wav",
             "\\\\nas\\music\\Sub\\Café 1.wav", "\\Sub\\Café 1.wav", on_a_drive,
             "file:///C:/x/Sub/Caf%C3%A9%201.wav", "file://nas/x/Sub/Café%201.wav",
             "FILE://LocalHost" + root + "/Sub/Café%201.wav", "file:" + root + "/Sub/Café%201.wav",
             root + "/sub/../SUB/café 1.wav"})
        EXPECT_EQ(found(name), real) << name;
    for (const char* name : {"", "Café 1.wav", "other/Sub/Café 1.wav", "/gone/Sub/Café 1.wav",
                             "Sub/Cafe 1.wav", "Sub/Café 1.wav%00"})
        EXPECT_EQ(found(name), "") << name;
}

TEST_F(Files, WinIfTheyExistAsWritten)
{
    const std::array names{"a b",   "a%20b", "A B",    "d/e", "d\\e",      "e",
                           "C:\\e", "~/e",   "file:e", "é",   "e\xcc\x81", "\xe9"};
    for (const char* name : names)
        store(name);
    for (const char* name : names)
        EXPECT_EQ(found(name), name);
}

TEST_F(Files, AreNotGuessedAt)
{
    store("Été");
    store("ÉTÉ");
    EXPECT_EQ(found("E\xcc\x81te\xcc\x81"), "Été");
    expect_error(ErrorCode::invalid_argument, {"Été", "ÉTÉ"}, [&] { return found("été"); });
}

TEST_F(Files, AreWrittenUnderTheirOwnNames)
{
    store("Sub/take.wav");
    PathResolver resolver(scratch.path());
    EXPECT_EQ(resolver.output("sub\\TAKE.wav"), scratch / "Sub/TAKE.wav");
    EXPECT_EQ(resolver.output("a%20b"), scratch / "a%20b");
    EXPECT_EQ(resolver.output("file://" + (scratch / "a%20b").string()), scratch / "a b");
    EXPECT_EQ(files_of(scratch / "a%20b", Role::target).at(0).path, scratch / "a%20b");
}

TEST_F(Files, AreProtectedWhileTheirHandlerIsOpen)
{
    struct Reader final : Source {
        [[nodiscard]] Format format() const override
        {
            return pcm_format(SampleFormat::s16, 8000, 1);
        }
        FillResult fill(WritableBuffer& /*buffer*/) override { return FillResult::end; }
    };
    const auto input = store("input");
    create_hard_link(input, scratch / "link");
    Manager manager({.manual_time = std::make_shared<ManualTimebase>()});
    manager.add_handler({.name = "reader", .source = [&](const HandlerArgs&) {
                             protect_input(input);
                             return std::make_unique<Reader>();
                         }});
    EXPECT_FALSE(is_being_read(input));
    Stream stream = manager.create_stream("reader:", "discard:");
    EXPECT_TRUE(is_being_read(scratch / "link"));
    stream.close();
    EXPECT_FALSE(is_being_read(input));
}

TEST_F(Files, AreReplacedOnlyWhenAHoldAllows)
{
    const auto old = store("old");
    {
        const ReplacementHold hold(old);
        expect_error(ErrorCode::busy, {"held"}, [&] { const ReplacementHold second(old); });
        replace(old);
        EXPECT_TRUE(hold.has_replacement());
    }
    EXPECT_EQ(text_of("old"), "old");

    ReplacementHold hold(old);
    replace(old);
    expect_error(ErrorCode::exists, {"old"}, [&] { hold.save_as(old); });
    hold.save_as(scratch / "part");
    EXPECT_EQ(text_of("old") + text_of("part"), "oldnew");
    replace(old);
    hold.commit();
    EXPECT_EQ(text_of("old"), "new");
    EXPECT_EQ(std::ranges::distance(std::filesystem::directory_iterator(scratch.path())), 2);
}

} // namespace
} // namespace ssm::test
