// SPDX-License-Identifier: MIT
#include "protocol/negotiate.h"

#include "base/fail.h"

#include <ssm/endpoint.h>

#include <algorithm>
#include <array>
#include <cmath>

namespace ssm {
namespace {

/// For when neither side has a preference.
constexpr std::size_t default_buffer_size = 16384;

template <typename T>
bool agree(const T& a, const T& b, const T& open = {}) noexcept
{
    return a == open || b == open || a == b;
}

bool agree_on_compression(const Format& a, const Format& b) noexcept
{
    return a.compressed == b.compressed || (a.compressed ? b : a).type == MediaType::any;
}

template <typename T>
std::string show(const T& value)
{
    if constexpr (std::is_same_v<T, std::string>)
        return value;
    else if constexpr (std::is_same_v<T, bool>)
        return value ? "true" : "false";
    else if constexpr (std::is_integral_v<T>)
        return std::to_string(value);
    else
        return to_string(value);
}

std::int64_t multiply_divide(std::int64_t value, std::int64_t factor, std::int64_t divisor) noexcept
{
    // The remainder times the factor fits for all of PCM; only odd units take the slow way.
    std::int64_t product = 0;
    if (!__builtin_mul_overflow(divisor, factor + 1, &product))
        return detail::scale(value, factor, divisor);
    return std::llround(static_cast<long double>(value) * factor / divisor);
}

SizeRule rule_of(const Protocol& offer)
{
    const bool laid_out = offer.interleaved && offer.owner != BufferOwner::source;
    return laid_out ? SizeRule::fixed : offer.size_rule;
}

class Negotiation {
public:
    Negotiation(const Offer& source, const Offer& target)
        : source_name_(source.handler), target_name_(target.handler), source_(source.protocol),
          target_(target.protocol)
    {
    }

    [[nodiscard]] Protocol result() const
    {
        Protocol agreed;
        agreed.format = format();
        agree_on_memory(agreed);
        agree_on_size(agreed);
        agree_on_counts(agreed);
        agree_on_behaviour(agreed);
        return agreed;
    }

private:
    template <typename T>
    [[noreturn]] void clash(std::string_view field, const T& source, const T& target) const
    {
        fail(ErrorCode::negotiation,
             "'{0}' and '{1}' do not agree on {2}: '{0}' offers {3}, '{1}' offers {4}",
             source_name_, target_name_, field, show(source), show(target));
    }

    template <typename T>
    T common(std::string_view field, const T& source, const T& target, const T& open = {}) const
    {
        if (!agree(source, target, open))
            clash(field, source, target);
        return source == open ? target : source;
    }

    [[nodiscard]] Format format() const
    {
        const Format& a = source_.format;
        const Format& b = target_.format;
        Format both = a;
        both.type = common("type", a.type, b.type);
        both.encoding = common("encoding", a.encoding, b.encoding);
        if (!agree_on_compression(a, b))
            clash("compressed", a.compressed, b.compressed);
        both.compressed = a.compressed || b.compressed;
        both.rate = common("rate", a.rate, b.rate);
        both.channels = common("channels", a.channels, b.channels);
        both.layout = common("layout", a.layout, b.layout);
        both.width = common("width", a.width, b.width);
        both.height = common("height", a.height, b.height);
        return both;
    }

    void agree_on_memory(Protocol& agreed) const
    {
        if (target_.owner == BufferOwner::source || target_.interleaved)
            fail(ErrorCode::invalid_argument, "'{}': only a source can lend or split buffers",
                 target_name_);
        agreed.owner = common("owner", source_.owner, target_.owner, BufferOwner::manager);
        agreed.contiguous = source_.contiguous || target_.contiguous;
        const Protocol& owner = source_.owner != BufferOwner::manager ? source_ : target_;
        if (agreed.contiguous && (agreed.owner == BufferOwner::manager || !owner.contiguous)) {
            const auto memory = [](const Protocol& side) {
                return fmt::format("{} memory of the {}",
                                   side.contiguous ? "contiguous" : "scattered", show(side.owner));
            };
            clash("contiguous", memory(source_), memory(target_));
        }
        agreed.interleaved = source_.interleaved;
        agreed.records_per_buffer = source_.records_per_buffer;
        agreed.max_frame_size = source_.max_frame_size;
        agreed.takes_fragments = target_.takes_fragments;
    }

    void agree_on_size(Protocol& agreed) const
    {
        agreed.block_size =
            common("block_size", source_.block_size, target_.block_size, std::size_t{1});
        const auto refuse = [&] {
            const auto size = [](const Protocol& side) {
                return fmt::format("{} bytes ({}) in blocks of {}", side.buffer_size,
                                   show(rule_of(side)), side.block_size);
            };
            clash("buffer_size", size(source_), size(target_));
        };

        // The stricter side decides: fixed before at_most before preferred.
        const bool source_rules =
            rule_of(source_) == SizeRule::fixed || rule_of(target_) == SizeRule::preferred;
        const Protocol& strict = source_rules ? source_ : target_;
        const Protocol& other = source_rules ? target_ : source_;
        const SizeRule rule = rule_of(strict);
        if (rule != SizeRule::preferred && rule == rule_of(other) &&
            strict.buffer_size != other.buffer_size)
            refuse();
        if (rule_of(other) == SizeRule::at_most && strict.buffer_size > other.buffer_size)
            refuse();

        std::size_t size = strict.buffer_size;
        if (rule == SizeRule::preferred) {
            size = std::max(size, other.buffer_size);
            size = std::max(size != 0 ? size : default_buffer_size, agreed.block_size);
        }
        // It is the records of a split buffer that hold whole blocks.
        const std::size_t whole_blocks = size - (agreed.interleaved ? 0 : size % agreed.block_size);
        if (whole_blocks == 0 || (rule == SizeRule::fixed && whole_blocks != size))
            refuse();
        agreed.buffer_size = whole_blocks;
        agreed.size_rule = agreed.interleaved ? SizeRule::preferred : rule;
    }

    void agree_on_counts(Protocol& agreed) const
    {
        agreed.source_start = source_.source_start;
        agreed.target_start = target_.target_start;
        agreed.held_buffers = target_.held_buffers;
        // With fewer, a target that holds its share would keep one side from ever starting.
        const auto working =
            agreed.held_buffers + std::max(agreed.source_start, agreed.target_start);
        if (working > max_pool_buffers) {
            clash(fmt::format("min_buffers, whose limit is {}", max_pool_buffers),
                  fmt::format("a start number of {}", agreed.source_start),
                  fmt::format("a start number of {} and holds {}", agreed.target_start,
                              agreed.held_buffers));
        }
        agreed.min_buffers = std::max({source_.min_buffers, target_.min_buffers, working});
        agreed.max_buffers =
            std::max({source_.max_buffers, target_.max_buffers, agreed.min_buffers});
    }

    void agree_on_behaviour(Protocol& agreed) const
    {
        if (source_.non_streaming != target_.non_streaming)
            clash("non_streaming", source_.non_streaming, target_.non_streaming);
        agreed.non_streaming = source_.non_streaming;
        agreed.time_cues = source_.time_cues && target_.time_cues;
        agreed.data_cues = source_.data_cues && target_.data_cues;
        agreed.seekable = source_.seekable && target_.seekable;
        agreed.physical_seek = source_.physical_seek;
        agreed.prerolls = source_.prerolls && target_.prerolls;
        agreed.intermittent = source_.intermittent;
        agreed.blocking = source_.blocking || target_.blocking;
        agreed.paced = target_.paced;
        agreed.fixed_rate = source_.fixed_rate || target_.fixed_rate;
        agreed.keeps_time = source_.keeps_time || target_.keeps_time;

        // A live source sets the pace, whatever its target could do.
        const Protocol& clock = source_.keeps_time ? source_ : target_;
        agreed.can_lead = clock.can_lead;
        agreed.can_follow = clock.can_follow;
        agreed.granularity = clock.granularity;
        agreed.tolerance = target_.tolerance;
        agreed.live_delay = source_.live_delay;
        agreed.max_delay = target_.max_delay;
        agreed.max_drops = target_.max_drops;

        const Protocol& linear = is_linear(source_) ? source_ : target_;
        agreed.bytes_per_unit = linear.bytes_per_unit;
        agreed.time_per_unit = linear.time_per_unit;
    }

    const std::string& source_name_;
    const std::string& target_name_;
    const Protocol& source_;
    const Protocol& target_;
};

} // namespace

bool compatible(const Format& a, const Format& b) noexcept
{
    return agree(a.type, b.type) && agree(a.encoding, b.encoding) && agree(a.rate, b.rate) &&
           agree(a.channels, b.channels) && agree(a.width, b.width) && agree(a.height, b.height) &&
           agree(a.layout, b.layout) && agree_on_compression(a, b);
}

void set_format(Protocol& protocol, const Format& format)
{
    protocol.format = format;
    const std::size_t frame = frame_size(format);
    if (frame == 0 || format.rate == 0)
        return;
    if (protocol.block_size == 1)
        protocol.block_size = frame;
    protocol.bytes_per_unit = std::uint64_t{format.rate} * frame;
    protocol.time_per_unit = std::chrono::seconds(1);
}

Duration bytes_to_time(const Protocol& protocol, std::int64_t bytes) noexcept
{
    return Duration(multiply_divide(bytes, protocol.time_per_unit.count(),
                                    static_cast<std::int64_t>(protocol.bytes_per_unit)));
}

std::int64_t time_to_bytes(const Protocol& protocol, Duration time) noexcept
{
    const auto bytes =
        multiply_divide(time.count(), static_cast<std::int64_t>(protocol.bytes_per_unit),
                        protocol.time_per_unit.count());
    const auto block = static_cast<std::int64_t>(protocol.block_size);
    return detail::scale(bytes, 1, block) * block;
}

void validate(const Offer& offer)
{
    const Protocol& p = offer.protocol;
    const auto require = [&](bool holds, std::string_view field, const auto& value,
                             std::string_view rule) {
        if (!holds)
            fail(ErrorCode::invalid_argument, "'{}': {} is {}, but must be {}", offer.handler,
                 field, show(value), rule);
    };
    const auto within = [&](std::string_view field, std::uint64_t value, std::uint64_t min,
                            std::uint64_t max) {
        if (value < min || value > max)
            require(false, field, value, fmt::format("from {} to {}", min, max));
    };
    within("rate", p.format.rate, 0, max_sample_rate);
    within("channels", p.format.channels, 0, max_channels);
    require(p.format.layout.empty() || p.format.layout.size() == p.format.channels, "layout",
            p.format.layout, "as long as channels");
    within("block_size", p.block_size, 1, max_buffer_size);
    within("buffer_size", p.buffer_size, rule_of(p) == SizeRule::preferred ? 0 : 1,
           max_buffer_size);
    within("min_buffers", p.min_buffers, 1, max_pool_buffers);
    within("max_buffers", p.max_buffers, p.min_buffers, max_pool_buffers);
    within("source_start", p.source_start, 1, max_pool_buffers);
    within("target_start", p.target_start, 1, max_pool_buffers);
    within("held_buffers", p.held_buffers, 0, max_pool_buffers - 1);
    within("records_per_buffer", p.records_per_buffer, p.interleaved ? 1 : 0, max_pool_buffers);
    within("bytes_per_unit", p.bytes_per_unit, 0, std::uint64_t{1} << 48);
    within("max_frame_size", p.max_frame_size, 0, max_buffer_size);
    require(p.block_size == 1 || p.block_size % std::max(frame_size(p.format), std::size_t{1}) == 0,
            "block_size", p.block_size, "a whole number of frames");
    require(p.owner != BufferOwner::source || rule_of(p) != SizeRule::fixed, "size_rule",
            rule_of(p), "preferred or at_most when the source lends its memory");
    require(!p.interleaved || p.size_rule == SizeRule::preferred, "size_rule", p.size_rule,
            "preferred on an interleaved stream");
    require(p.tolerance.count() >= 0, "tolerance", p.tolerance, "0 or more");
    require(p.max_delay.count() >= 0, "max_delay", p.max_delay, "0 or more");
    require(p.live_delay.count() >= 0 && p.live_delay <= std::chrono::seconds(60), "live_delay",
            p.live_delay, "from 0 to 60s");
    require(p.granularity >= std::chrono::milliseconds(1), "granularity", p.granularity,
            "1ms or more");
    require(!is_linear(p) || p.time_per_unit.count() > 0, "time_per_unit", p.time_per_unit,
            "positive when bytes_per_unit is set");
}

Protocol negotiate(const Offer& source, const Offer& target)
{
    validate(source);
    validate(target);
    return Negotiation(source, target).result();
}

std::string to_string(SizeRule rule)
{
    static constexpr std::array names{"preferred", "fixed", "at_most"};
    return names.at(static_cast<std::size_t>(rule));
}

std::string to_string(BufferOwner owner)
{
    static constexpr std::array names{"manager", "source", "target"};
    return names.at(static_cast<std::size_t>(owner));
}

} // namespace ssm
