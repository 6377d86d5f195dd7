// SPDX-License-Identifier: MIT
#include "audio/absent_device.h"

#include "stream/stage.h"

namespace ssm {

AbsentDevice::AbsentDevice(const Options& keys)
{
    setup_.format.rate = keys.integer("rate", 1, max_sample_rate).value_or(0);
    setup_.format.channels = keys.integer("channels", 1, max_channels).value_or(0);
    if (const auto name = keys.text("format"))
        setup_.format.encoding = to_string(parse_sample_format(*name));
}

Format AbsentDevice::accept(const Format& wanted)
{
    const Format& fixed = setup_.format;
    if (setup_.capacity != 0)
        return fixed;
    const auto choose = [](std::uint32_t first, std::uint32_t second, std::uint32_t usual) {
        return first != 0 ? first : second != 0 ? second : usual;
    };
    return pcm_format(fixed.encoding.empty() ? sample_format(wanted).value_or(SampleFormat::s16)
                                             : parse_sample_format(fixed.encoding),
                      choose(fixed.rate, wanted.rate, 48000),
                      choose(fixed.channels, wanted.channels, 2));
}

std::size_t AbsentDevice::open(const Format& format)
{
    constexpr Duration usual_buffer = std::chrono::milliseconds(200);
    return setup_.capacity != 0 ? setup_.capacity : time_to_frames(usual_buffer, format.rate);
}

Factory<AudioDevice> make_optional_device(Factory<AudioDevice> open)
{
    return [open = std::move(open), first = true](const HandlerArgs& args) mutable {
        const bool may_be_absent = std::exchange(first, false);
        try {
            return open(args);
        } catch (const Error& error) {
            // Waiting does not mend a wrong key.
            if (!may_be_absent || error.code() == ErrorCode::invalid_argument ||
                error.code() == ErrorCode::unsupported)
                throw;
            auto& stage = static_cast<Stage&>(args.context);
            stage.post({.type = EventType::device_lost,
                        .message = stage.current_error().what(),
                        .code = error.code()});
            return std::unique_ptr<AudioDevice>(std::make_unique<AbsentDevice>(args.options));
        }
    };
}

} // namespace ssm
