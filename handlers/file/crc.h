// SPDX-License-Identifier: MIT
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace ssm::file {

/// The checksums of Ogg and FLAC, which begin at 0 and take the highest bit first. One of fewer
/// than 32 bits has its polynomial and its value in the highest bits.
template <std::uint32_t polynomial>
std::uint32_t crc(std::string_view bytes, std::uint32_t sum = 0)
{
    // Table n is for a byte that has n more after it, so that eight are taken at a time.
    static constexpr auto tables = [] {
        std::array<std::array<std::uint32_t, 256>, 8> all{};
        for (std::uint32_t byte = 0; byte < 256; ++byte) {
            std::uint32_t value = byte << 24;
            for (auto& table : all) {
                for (int bit = 0; bit < 8; ++bit)
                    value = value << 1 ^ (value >> 31) * polynomial;
                table[byte] = value;
            }
        }
        return all;
    }();
    for (; bytes.size() >= 8; bytes.remove_prefix(8)) {
        const auto at = [&](int i) { return static_cast<std::uint8_t>(bytes[i]); };
        sum = tables[7][at(0) ^ sum >> 24] ^ tables[6][at(1) ^ (sum >> 16 & 0xff)] ^
              tables[5][at(2) ^ (sum >> 8 & 0xff)] ^ tables[4][at(3) ^ (sum & 0xff)] ^
              tables[3][at(4)] ^ tables[2][at(5)] ^ tables[1][at(6)] ^ tables[0][at(7)];
    }
    for (const unsigned char byte : bytes)
        sum = sum << 8 ^ tables[0][byte ^ sum >> 24];
    return sum;
}

} // namespace ssm::file
