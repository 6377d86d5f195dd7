// SPDX-License-Identifier: MIT
// Sound cards that alsa-lib loads as a plugin, and that run on a test's own time.
#pragma once

#include "support/scratch.h"

#include <ssm/timebase.h>

#include <alsa/asoundlib.h>

#include <map>
#include <memory>
#include <string>
#include <vector>

namespace ssm::test {

struct TestCard {
    // What it is; read when it is opened.
    std::vector<unsigned> accesses{SND_PCM_ACCESS_MMAP_INTERLEAVED, SND_PCM_ACCESS_RW_INTERLEAVED};
    std::vector<unsigned> formats{SND_PCM_FORMAT_S16, SND_PCM_FORMAT_S32};
    std::vector<unsigned> rates{48000};
    std::vector<unsigned> channels{2};
    /// As snd_pcm_chmap_parse_string() takes them.
    std::vector<std::string> channel_maps{};
    unsigned most_periods = 1024;
    unsigned most_bytes = 1 << 22;
    double ppm = 0;
    std::int64_t latency = 0; ///< Frames between the buffer and the air.

    // Faults.
    int open_errno = 0;
    bool mmap_fails = false;
    bool map_is_read_only = false;
    bool suspend = false; ///< Strikes once.
    bool unplugged = false;
    int delay_errno = 0;
    std::int64_t delay_error = 0; ///< Added to the delay that it reports.

    /// Interleaved frames: those that it has played, or those that it will capture before silence.
    std::vector<std::byte> tape{};

    // What was done to it.
    bool non_blocking = false;
    snd_pcm_access_t access{};
    std::size_t period = 0;
    std::string channel_map{};
    std::vector<TimePoint> starts{};
};

/// While it lives, its cards are all that ALSA's configuration holds. One at a time. The handler
/// opens them only if it is given `time` as its object.
class SSM_API TestCards {
public:
    explicit TestCards(std::shared_ptr<const Timebase> timebase);
    TestCards(const TestCards&) = delete;
    TestCards& operator=(const TestCards&) = delete;
    ~TestCards();

    TestCard& add(const std::string& name, TestCard card = {});
    /// Adds text to the configuration.
    void configure(const std::string& text);

    const std::shared_ptr<const Timebase> time;
    std::map<std::string, TestCard> cards;

private:
    Scratch scratch_;
};

} // namespace ssm::test
