// SPDX-License-Identifier: MIT
#include "conformance.h"

#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <thread>

namespace ssm::test {
namespace {

/// A private PipeWire with the sink `speakers`, and the only one that this process can find.
class PipeWire : public testing::Test {
protected:
    void SetUp() override
    {
        for (const char* name : {"XDG_RUNTIME_DIR", "XDG_STATE_HOME", "PIPEWIRE_RUNTIME_DIR"})
            setenv(name, folder_.path().c_str(), 1);
        setenv("PIPEWIRE_REMOTE", (folder_ / "pipewire-0").c_str(), 1);
        setenv("DBUS_SESSION_BUS_ADDRESS", "disabled:", 1);
        setenv("DBUS_SYSTEM_BUS_ADDRESS", "disabled:", 1);
        // Without real-time rights it loads libdbus, whose globals look leaked once that is gone.
        setenv("PIPEWIRE_DLCLOSE", "false", 1);
        server_ = fork();
        ASSERT_GE(server_, 0);
        if (server_ == 0) {
            prctl(PR_SET_PDEATHSIG, SIGKILL);
            execlp("pipewire", "pipewire", "-c", PIPEWIRE_CONFIG, nullptr);
            _exit(1);
        }
        const HandlerInfo handler = Bench().manager().handler("pipewire");
        while (handler.devices().empty()) {
            ASSERT_EQ(waitpid(server_, nullptr, WNOHANG), 0) << "is pipewire installed?";
            std::this_thread::sleep_for(20ms);
        }
    }

    void TearDown() override
    {
        if (server_ > 0 && waitpid(server_, nullptr, WNOHANG) == 0) {
            kill(server_, SIGKILL);
            waitpid(server_, nullptr, 0);
        }
    }

private:
    Scratch folder_;
    pid_t server_ = 0;
};

TEST_F(PipeWire, SourceConforms)
{
    // A new name each time, since the server may not yet have noticed that the last has gone.
    const auto rename = [count = 0](Bench& /*bench*/, Endpoint& source) mutable {
        source.location = "pipewire:output" + std::to_string(++count);
        return std::any();
    };
    EXPECT_TRUE(conforms(check_source(
        "pipewire:",
        {.length = 300ms, .repeatable = false, .before = rename, .time = Time::real})));
}

TEST_F(PipeWire, TargetConforms)
{
    EXPECT_TRUE(conforms(check_target("pipewire:speakers", {.length = 200ms, .time = Time::real})));
}

} // namespace
} // namespace ssm::test
