// SPDX-License-Identifier: MIT
// A server in the test's own process, whose mix is kept.
#pragma once

#include "support/expect_error.h"

#include <ssm/serve.h>
#include <ssm/ssm.h>

#include <unistd.h>

#include <mutex>
#include <numeric>
#include <thread>

namespace ssm::test {

using namespace std::chrono_literals;
using Samples = std::vector<std::int32_t>;

/// `count` samples from `first` up. None is 0, so silence can be told from sound.
inline Samples counting(std::size_t count, std::int32_t first = 1)
{
    Samples samples(count);
    std::iota(samples.begin(), samples.end(), first);
    return samples;
}

class Served : public testing::Test {
protected:
    explicit Served(std::shared_ptr<ManualTimebase> time)
        : manager({.provider = Provider::embedded, .manual_time = std::move(time)})
    {
        tape_.reserve(1 << 20);
        manager.add_handler(
            {.name = "tape", .target = [this](auto&) { return std::make_unique<Tape>(*this); }});
    }

    /// Starts the server, with `tape:` after `cards`.
    void serve(std::vector<Endpoint> cards, const Options& words = {})
    {
        cards.emplace_back("tape:");
        const auto note = [this](const Event& event) {
            const std::lock_guard lock(mutex_);
            said_.push_back(event.message);
        };
        streams = manager.create_streams({"serve:" + name, words}, cards, {.on_event = note});
        streams[0].start();
    }

    std::string tell(const std::string& message)
    {
        return streams[0].send_message(Role::source, message);
    }

    /// The mix so far.
    Samples tape()
    {
        const std::lock_guard lock(mutex_);
        return tape_;
    }
    /// The same without its silence.
    Samples sound()
    {
        Samples samples = tape();
        std::erase(samples, 0);
        return samples;
    }
    /// How many events have had `text` in their message.
    std::ptrdiff_t said(const std::string& text)
    {
        const std::lock_guard lock(mutex_);
        return std::ranges::count_if(said_,
                                     [&](auto& each) { return each.find(text) != each.npos; });
    }

    /// For what the server's own thread does, which is in real time.
    template <typename Condition>
    bool eventually(Condition condition)
    {
        for (int tries = 0; tries < 30'000 && !condition(); ++tries) {
            manager.sleep_for(100us);
            std::this_thread::sleep_for(1ms);
        }
        return condition();
    }

private:
    struct Tape final : Target {
        explicit Tape(Served& test) : owner(test) {}
        ConsumeResult consume(const Buffer& buffer) override
        {
            const auto* const samples = reinterpret_cast<const std::int32_t*>(buffer.data.data());
            const std::lock_guard lock(owner.mutex_);
            owner.tape_.insert(owner.tape_.end(), samples, samples + buffer.data.size() / 4);
            return ConsumeResult::done;
        }
        Served& owner;
    };

    std::mutex mutex_;
    Samples tape_;
    std::vector<std::string> said_;

protected:
    const std::string name = "test-" + std::to_string(getpid());
    Manager manager;
    std::vector<Stream> streams;
};

} // namespace ssm::test
