// SPDX-License-Identifier: MIT
#include "alsa/names.h"
#include "support/scratch.h"

#include <gmock/gmock.h>

#include <fstream>

namespace ssm::test {
namespace {

/// A /sys with cards that come and go.
class AlsaNames : public testing::Test {
protected:
    using Path = std::filesystem::path;

    static void write(const Path& file, const std::string& line)
    {
        create_directories(file.parent_path());
        std::ofstream(file) << line << '\n';
    }

    void add_card(int number, const std::string& id, const Path& device)
    {
        const Path card = cards_ / ("card" + std::to_string(number));
        write(card / "number", std::to_string(number));
        write(card / "id", id);
        create_directories(device);
        create_directory_symlink(device, card / "device");
    }

    void add_usb(int number, const std::string& id, const std::string& bus, const std::string& port,
                 const std::string& serial = "")
    {
        const Path hub = sys_ / "devices/0000:00:14.0" / ("usb" + bus);
        const Path device = hub / (bus + '-' + port);
        write(hub / "idVendor", "1d6b");
        write(device / "idVendor", "0d8c");
        write(device / "idProduct", "0014");
        write(device / "product", "USB Audio Device ");
        write(device / "devpath", port);
        if (!serial.empty())
            write(device / "serial", serial);
        add_card(number, id, device / (bus + '-' + port + ":1.0"));
    }

    void unplug_all()
    {
        remove_all(cards_);
        remove_all(sys_ / "devices");
    }

    [[nodiscard]] std::string name_of(const std::string& address) const
    {
        return alsa::lasting_names(address, cards_).front();
    }

    Scratch sys_;
    Path cards_ = sys_ / "class/sound";
};

TEST_F(AlsaNames, OutlastRenumberingAndAnotherPort)
{
    add_usb(1, "Device", "1", "2", "A7");
    add_usb(2, "Device_1", "1", "3");
    EXPECT_EQ(name_of("hw:1"), "USB Audio Device [0d8c:0014] #A7,0");
    unplug_all();
    add_usb(0, "Device", "3", "1");
    add_usb(4, "Device_1", "3", "4", "A7");
    EXPECT_EQ(name_of("hw:4"), "USB Audio Device [0d8c:0014] #A7,0");
    EXPECT_EQ(name_of("hw:0"), "USB Audio Device [0d8c:0014],0");
}

TEST_F(AlsaNames, TellTwinsApartByTheirPorts)
{
    add_usb(1, "Device", "1", "2");
    add_usb(2, "Device_1", "1", "3");
    const std::string second = name_of("hw:2");
    EXPECT_EQ(second, "USB Audio Device [0d8c:0014] @0000:00:14.0-3,0");
    EXPECT_NE(name_of("hw:1"), second);
    unplug_all();
    add_usb(1, "Device", "2", "3");
    EXPECT_THAT(alsa::lasting_names("hw:1", cards_), testing::Contains(second));

    add_card(2, "Generic", sys_ / "devices/0000:04:00.1");
    add_card(3, "Generic_1", sys_ / "devices/0000:04:00.6");
    EXPECT_EQ(name_of("hw:Generic_1"), "Generic @0000:04:00.6,0");
}

TEST_F(AlsaNames, AreOneForAllWaysToOneOutput)
{
    add_card(0, "PCH", sys_ / "devices/0000:00:1f.3");
    for (const char* address : {"hw:0", "hw:PCH,0", "plughw:DEV=0,CARD=PCH", "sysdefault:CARD=PCH"})
        EXPECT_EQ(name_of(address), "PCH,0") << address;
    EXPECT_EQ(name_of("hw:0,1"), "PCH,1");
    EXPECT_EQ(name_of("hdmi:CARD=PCH,DEV=1"), "hdmi:PCH,1");
    EXPECT_EQ(name_of("pulse:0"), "pulse:0");
    EXPECT_EQ(name_of("hw:CARD=Gone"), "hw:Gone,0");
    EXPECT_EQ(name_of(""), "default");
}

} // namespace
} // namespace ssm::test
