// SPDX-License-Identifier: MIT
#include "fixture.h"

#include "file/pcm_writer.h"

namespace ssm::test {
namespace {

using Rf64 = FileTest;

TEST_F(Rf64, AWavBecomesOneAsItPasses4GiB)
{
    const Path path = scratch / "long.wav";
    const auto read_header = [&] {
        SF_INFO info{};
        sf_close(sf_open(path.c_str(), SFM_READ, &info));
        return std::pair(info.format & SF_FORMAT_TYPEMASK, info.frames);
    };
    OutputFile output(path, false);
    file::PcmWriter writer(output, file::PcmWriter::Header::wav, given_format, SampleFormat::s16);
    output.keep();

    constexpr sf_count_t hole = (1 << 30) - 100;
    output.resize(output.size() + 4 * hole);
    writer.update_header();
    EXPECT_EQ(read_header(), std::pair(int{SF_FORMAT_WAV}, hole));

    give_noise(4 * 1000);
    writer.write(std::as_bytes(std::span(given)));
    writer.finish();
    EXPECT_EQ(read_header(), std::pair(int{SF_FORMAT_RF64}, hole + 1000));

    Stream stream = open(path, "memory:");
    stream.seek(Bytes{4 * hole});
    run(stream);
    EXPECT_TRUE(taken == given);
    EXPECT_THAT(warnings, testing::IsEmpty());
}

} // namespace
} // namespace ssm::test
