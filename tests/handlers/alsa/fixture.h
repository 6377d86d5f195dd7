// SPDX-License-Identifier: MIT
#pragma once

#include "handlers/convert/direct.h"
#include "support/expect_error.h"
#include "test_card.h"

#include <algorithm>
#include <random>

namespace ssm::test {

inline std::vector<std::byte> noise(std::size_t size)
{
    std::mt19937 random(1);
    std::vector<std::byte> bytes(size);
    std::generate(bytes.begin(), bytes.end(), [&] { return static_cast<std::byte>(random()); });
    return bytes;
}

/// Opens the handler on test cards, with no manager.
class AlsaTest : public testing::Test {
protected:
    std::unique_ptr<AudioDevice> playback(const std::string& name, const Options& options = {})
    {
        return handler.playback({name, options, Role::target, false, context, cards.time});
    }

    std::unique_ptr<AudioDevice> capture(const std::string& name, const Options& options = {})
    {
        return handler.capture({name, options, Role::source, false, context, cards.time});
    }

    DirectContext context;
    TestCards cards{context.time};
    HandlerInfo handler = describe_plugin(PLUGIN);
};

} // namespace ssm::test
