// SPDX-License-Identifier: MIT
#include "support/expect_error.h"
#include "support/scratch.h"

#include <ssm/calibration.h>
#include <ssm/text.h>

#include <fstream>
#include <thread>

namespace ssm::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::Pair;
using testing::UnorderedElementsAre;

class CalibrationFile : public testing::Test {
protected:
    /// In milliseconds.
    using Latencies = std::vector<std::pair<std::string, int>>;

    static Calibration measurement(const Latencies& latencies, Role role = Role::target)
    {
        Calibration measured{role};
        for (const auto& [name, latency] : latencies)
            measured.devices.push_back({name, {"sim:" + name}, {latency * 1ms, 3us}});
        return measured;
    }

    std::vector<std::string> store(const Latencies& latencies, Role role = Role::target)
    {
        return store_calibration(file_, measurement(latencies, role));
    }

    static Latencies read(const std::vector<std::filesystem::path>& files)
    {
        Latencies found;
        for (const StoredLatency& entry : read_calibration(files))
            found.emplace_back(entry.device.substr(4), entry.latency / 1ms);
        return found;
    }

    void write(std::string_view text) const
    {
        create_directories(file_.parent_path());
        std::ofstream(file_, std::ios::binary) << text;
    }
    [[nodiscard]] std::string text() const
    {
        std::ifstream stream(file_, std::ios::binary);
        return {std::istreambuf_iterator<char>(stream), {}};
    }

    Scratch scratch_;
    std::filesystem::path file_ = scratch_ / "new/ssm/devices.toml";
};

TEST_F(CalibrationFile, OfVersionOneIsReadWhole)
{
    EXPECT_THAT(read_calibration({SAMPLE}),
                ElementsAre(StoredLatency{"alsa:PCH,0", Role::target, 0ns, 1200ns, 1},
                            StoredLatency{"alsa:hdmi:PCH,1", Role::target, 84'312'507ns, 4us, 1},
                            StoredLatency{"alsa:Küche \"USB\" [0d8c:0014] #A1 @0000:00:14.0-1.2,0",
                                          Role::target, 1500ms, std::nullopt, 2},
                            StoredLatency{"alsa:PCH,0", Role::source, 250us, std::nullopt, 1}));
}

TEST_F(CalibrationFile, KeepsOtherEntriesAndComments)
{
    write(read_text_file(SAMPLE, 4096) + "# The end\n");
    store({{"a", 0}, {"b", 12}});
    std::vector<StoredLatency> expected = read_calibration({SAMPLE});
    expected.push_back({"sim:a", Role::target, 0ms, 3us, 3});
    expected.push_back({"sim:b", Role::target, 12ms, 3us, 3});
    EXPECT_EQ(read_calibration({file_}), expected);
    for (const char* kept : {"as it is.\nversion = 1\n", "# by ear\n[[source]]", "\n# The end\n",
                             "# The television\n[[target]]\ndevice = \"alsa:hdmi"})
        EXPECT_THAT(text(), HasSubstr(kept));
}

TEST_F(CalibrationFile, IsReadAsPeopleSaveIt)
{
    const std::string typed = "Version = 1\r\n[[Target]]\r\nDevice = ' SIM:a'\r\nLatency = '12 MS'";
    for (const std::string& bytes :
         {typed, "\xef\xbb\xbf" + typed, recode(typed, "UTF-8", "UTF-16").value_or("")}) {
        write(bytes);
        EXPECT_THAT(read_calibration({file_}),
                    ElementsAre(StoredLatency{"sim:a", Role::target, 12ms}));
    }
    write("# Nothing yet\n");
    EXPECT_THAT(read({file_, scratch_ / "absent", ""}), ElementsAre());
}

TEST_F(CalibrationFile, KeepsEarlierDevicesInLineThroughSharedOnes)
{
    store({{"a", 0}, {"b", 12}});
    store({{"c", 0}, {"b", 20}});
    EXPECT_THAT(read({file_}), ElementsAre(Pair("a", 8), Pair("b", 20), Pair("c", 0)));
    store({{"d", 0}, {"e", 5}});
    store({{"b", 7}, {"a", 0}}, Role::source);
    EXPECT_THAT(store({{"b", 0}, {"e", 1}}), ElementsAre());
    EXPECT_THAT(read({file_}), ElementsAre(Pair("a", 8), Pair("b", 20), Pair("c", 0), Pair("d", 16),
                                           Pair("e", 21), Pair("b", 7), Pair("a", 0)));
    const auto entries = read_calibration({file_});
    EXPECT_EQ(entries[3].set, entries[0].set);
    EXPECT_GT(entries[3].uncertainty, entries[4].uncertainty);
}

TEST_F(CalibrationFile, FollowsTheMajorityWhenADeviceHasChanged)
{
    store({{"a", 0}, {"b", 10}, {"c", 20}, {"d", 30}});
    EXPECT_THAT(store({{"a", 50}, {"b", 0}, {"c", 10}}),
                ElementsAre(HasSubstr("sim:a has moved by +60.000 ms against sim:b; sim:d is")));
    EXPECT_THAT(read({file_}),
                ElementsAre(Pair("a", 50), Pair("b", 0), Pair("c", 10), Pair("d", 20)));
}

TEST_F(CalibrationFile, OfTheUserBringsThatOfTheSystemIntoLine)
{
    const auto system = scratch_ / "system.toml";
    store_calibration(system, measurement({{"a", 0}, {"b", 12}}));
    store({{"b", 0}, {"c", 3}});
    EXPECT_THAT(read({system, file_}), ElementsAre(Pair("a", 0), Pair("b", 12), Pair("c", 15)));
    store({{"a", 4}, {"b", 0}});
    EXPECT_THAT(read({system, file_}), ElementsAre(Pair("a", 4), Pair("b", 0), Pair("c", 3)));
}

TEST_F(CalibrationFile, ReplacesAnEntryUnderAnotherNameOfTheCard)
{
    store({{"hw:1", 5}, {"b", 0}});
    Calibration again = measurement({{"model", 0}, {"c", 1}});
    again.devices[0].lasting_names.emplace_back("sim:hw:1");
    store_calibration(file_, again);
    EXPECT_THAT(read({file_}), ElementsAre(Pair("model", 5), Pair("b", 0), Pair("c", 6)));
}

TEST_F(CalibrationFile, KeepsTwinsApartWhenOneIsMeasuredWithoutTheOther)
{
    store({{"model @1", 0}, {"model @2", 5}});
    Calibration alone = measurement({{"model", 2}, {"c", 0}});
    alone.devices[0].lasting_names = {"sim:model", "sim:model @1", "sim:hw:1"};
    store_calibration(file_, alone);
    EXPECT_THAT(read({file_}), ElementsAre(Pair("model @1", 2), Pair("model @2", 7), Pair("c", 0)));
}

TEST_F(CalibrationFile, ForgetsWhatIsChosen)
{
    const auto is_b = [](const StoredLatency& entry) { return entry.device == "sim:b"; };
    EXPECT_THAT(forget_calibration(file_, is_b), ElementsAre());
    EXPECT_FALSE(exists(file_.parent_path()));
    store({{"a", 3}, {"b", 0}, {"c", 9}});
    EXPECT_EQ(forget_calibration(file_, is_b).size(), 1);
    EXPECT_THAT(read({file_}), ElementsAre(Pair("a", 3), Pair("c", 9)));
}

TEST_F(CalibrationFile, IsReplacedInOneStepThroughALink)
{
    store({{"a", 0}, {"b", 1}});
    const std::string before = text();
    std::ifstream old(file_);
    create_symlink(file_, scratch_ / "link.toml");
    store_calibration(scratch_ / "link.toml", measurement({{"a", 0}, {"b", 2}}));
    EXPECT_EQ(std::string(std::istreambuf_iterator<char>(old), {}), before);
    EXPECT_THAT(read({file_}), ElementsAre(Pair("a", 0), Pair("b", 2)));
}

TEST_F(CalibrationFile, LosesNothingToWritersAtOnce)
{
    {
        std::vector<std::jthread> writers;
        for (const char* name : {"b", "c", "d"})
            writers.emplace_back([this, name] { store({{"a", 0}, {name, 1}}); });
    }
    EXPECT_THAT(read({file_}),
                UnorderedElementsAre(Pair("a", 0), Pair("b", 1), Pair("c", 1), Pair("d", 1)));
}

TEST_F(CalibrationFile, ThatIsDamagedIsNamedWithItsLineAndLeftAlone)
{
    const std::string head = "version = 1\n[[target]]\ndevice = 'sim:a'\n";
    const std::vector<std::pair<std::string, std::string>> cases{
        {head + "latency = \"1ms", ":4: it is not TOML"},
        {head + "latency = 12", ":4: latency takes a time in quotes"},
        {head + "latency = '12'", ":4: latency"},
        {head + "latency = '-1ms'", ":4: latency"},
        {head + "latency = '11s'", ":4: latency"},
        {head + "latncy = '1ms'", ":4: unknown key 'latncy'"},
        {head, ":2: this target has no latency"},
        {head + "latency = 0\nset = 0", ":5: set takes"},
        {head + "latency = 0\nLatency = 0", "latency is given twice"},
        {head + "latency = 0\n" + head.substr(12) + "latency = 0", ":6: 'sim:a' has an entry"},
        {"version = 1\n[[target]]\ndevice = \"sim:\\u001b\"\nlatency = 0", ":3: device takes"},
        {"version = 1\n[target]", ":2: begin each entry with [[target]]"},
        {"version = 1\na.a.a.a.a.a.a.a.a.a = 1", ":2: a line has at most 8 dots"},
        {"\nversion = 2\nnew = 1", ":2: this ssm reads version 1; install a newer one"},
        {"version = 1\n[[target]]\ndevice = 'sim:K\xfc'\nlatency = 0", ":3: it is not UTF-8"},
        {head.substr(12), ":1: the version is missing"},
        {std::string(300'000, '\n'), ": it is larger than the limit of 256 KiB"}};
    for (const auto& each : cases) {
        write(each.first);
        expect_error(ErrorCode::invalid_argument, {file_, each.second}, [&] {
            return store({{"a", 0}, {"b", 1}});
        });
        EXPECT_EQ(text(), each.first);
    }
}

} // namespace
} // namespace ssm::test
