// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/stream.h>

#include <optional>
#include <vector>

namespace ssm {

/// How a slave learns of a pulse.
enum class PulseDelivery {
    poll, ///< It looks at its control block whenever it runs anyway.
    wake, ///< It is woken.
};

/// A slave and its settings. One that is left out comes from the target endpoint's word of the same
/// name, then from SyncOptions, then from the protocol.
struct Slave {
    Stream stream;
    /// It plays this much later than the master: slave time is master time minus offset.
    std::optional<Duration> offset{};
    std::optional<Duration> tolerance{};
    std::optional<PulseDelivery> pulses{};
};

struct SyncOptions {
    std::optional<Duration> tolerance{};
    std::optional<Duration> granularity{};
};

/// Streams that are held together. Sync is disabled when the last handle is destroyed.
/// Threads and errors are as for Controls.
class SSM_API Group : public Controls {
public:
    /// The stream that leads now: another takes over if the master leaves or loses its device.
    [[nodiscard]] Stream master() const;
    /// In the order in which they joined, from the one that was made the master first.
    [[nodiscard]] std::vector<Stream> streams() const;

    /// Makes a stream, and those that share its source, slaves of the group. Both may be in any
    /// state, and the members are not disturbed. The stream goes to the group's time, if it can
    /// seek, and does as the group does; if that is running, its sound fades in. Throws as
    /// Manager::enable_sync(), and invalid_state if sync is disabled; then the group is unchanged.
    void add(const Slave& slave);
    void add(const Stream& stream);
    /// Takes a stream, and those that share its source, out of the group. Any state. They carry on,
    /// on their own clock. If the master leaves, another member takes over and raises
    /// `master_changed`. Throws not_found if it is no member, and invalid_state if nothing would be
    /// left or sync is disabled.
    void remove(const Stream& stream);

    /// As Stream's, for each member that carries sound, and heard at one instant on all cards.
    /// Throws unsupported if no member does.
    void set_volume(double gain, Duration fade = {});
    void set_muted(bool muted);

    /// Lets this user's other processes follow the group under `name`, of up to 64 bytes. Any
    /// state. Throws busy if the name is taken, invalid_argument if the master has no clock, and
    /// invalid_state on manual time or if the group follows or leads already.
    void lead(std::string_view name);

    /// Makes all members slaves of the group that leads as `name`. From now on they start, pause,
    /// seek and stop as it does, joining at its position; if it ends or dies, they keep its pace.
    /// A pause, seek or stop of their own holds until the leader next does one of those.
    /// Throws timeout if it does not appear within `timeout`, unsupported for a live source, and
    /// invalid_state on manual time, unless stopped, or if the group follows or leads already.
    void follow(std::string_view name, Duration timeout = std::chrono::seconds(10));
    /// The same with a clock of the same manager, whose position they play. While it runs backward,
    /// by steps, or outside 0.25 to 4 times real time, they stand at its position.
    void follow(const MediaClock& clock);

    /// Any state. The streams carry on, each on its own clock; those that share a source stay
    /// together. The Controls calls still reach all of them.
    void disable_sync();

private:
    friend struct detail::Access;
    explicit Group(std::shared_ptr<Impl> impl) noexcept : Controls(std::move(impl)) {}
};

} // namespace ssm
