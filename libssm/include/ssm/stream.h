// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/controls.h>
#include <ssm/endpoint.h>
#include <ssm/event.h>
#include <ssm/protocol.h>
#include <ssm/statistics.h>

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace ssm {

enum class Scheduling {
    push, ///< The source runs ahead and keeps the buffers full.
    /// The target calls the source for each segment as it needs it, on its own thread. Nothing is
    /// read ahead, so a slow source delays the device. Live sources cannot be pulled.
    pull,
};

struct StreamOptions {
    /// Gets the implicit events, from the warnings raised while opening onward.
    EventCallback on_event{};
    /// Lets a target replace a file that exists.
    bool overwrite = false;
    /// The stream ends at this stream time, to the frame, if its source has not ended before.
    std::optional<Duration> end{};
    Scheduling scheduling = Scheduling::push;
    /// Whether a sound card that goes away fails the stream. Otherwise the stream goes on without
    /// it, and takes it back when it returns.
    bool loss_is_fatal = false;
    /// How long a preroll or a drain may take, and a control call waits for a blocked handler.
    Duration timeout = std::chrono::seconds(10);
};

/// The highest gain, +24 dB.
inline constexpr double max_volume = 15.848931924611136;
inline constexpr Duration max_fade = std::chrono::hours(24);

/// Reads a level, such as `-6dB`, `0.5` or `50%`, as a gain. Any thread. Throws invalid_argument
/// for other text, a negative gain, or more than +24 dB.
SSM_API double parse_volume(std::string_view text);

/// The path from a source to one target. It is closed when the last handle to it, or to a stream
/// that shares its source, is destroyed. Threads and errors are as for Controls.
class SSM_API Stream : public Controls {
public:
    /// The location of its target, or what that endpoint's `name=` says.
    [[nodiscard]] std::string name() const;

    /// Each hop from the source to the target, inserted conversions included.
    [[nodiscard]] std::vector<Link> links() const;

    [[nodiscard]] Statistics statistics() const;

    /// Enables an event, implicit or explicit.
    [[nodiscard]] Subscription on(EventType type, EventCallback callback);
    /// Raises `data_cue` whenever `pattern` is played, in data that the target has yet to be given.
    /// In linear data it has to begin at a block, and may span buffers. Throws unsupported if the
    /// protocol has no data cues, and invalid_argument unless it has 1 to 4,096 bytes.
    [[nodiscard]] Subscription on_data(std::span<const std::byte> pattern, EventCallback callback);

    /// Multiplies the samples of this stream alone by `gain`, which it reaches over `fade`, or over
    /// 10 ms if that is shorter. Any state; one that is not running takes it at once, or fades as
    /// it next plays. On a card the change waits only for the card's own buffer. Throws
    /// invalid_argument outside 0 to max_volume or 0 to max_fade, and unsupported unless the stream
    /// carries sound that is not passed on compressed.
    void set_volume(double gain, Duration fade = {});
    /// What was last set, even during a fade or while it is muted; at first, the target's
    /// `volume=`.
    [[nodiscard]] double volume() const;
    /// Silences it, or brings back its volume(). Otherwise as set_volume().
    void set_muted(bool muted);
    [[nodiscard]] bool muted() const;

    /// Replaces the source or the target, negotiates anew, and goes to time 0. It and all of its
    /// group must be stopped or ended, else invalid_state. Throws as Manager::create_stream(), and
    /// then keeps the old endpoint.
    void associate(Role end, const Endpoint& endpoint);

    /// Opens one more target for this stream's source, and returns its stream, which is a slave in
    /// the same group. Any state. It takes up the source where the others are, without disturbing
    /// them; sound that joins a running stream fades in. Throws as Manager::create_stream(), and
    /// then nothing has changed. The source keeps its format, which is converted for the target.
    Stream add_target(const Endpoint& target);
    /// Closes this stream alone; those that share its source, and its group, carry on. Any state.
    /// If it was the master, another takes over and raises `master_changed`. The last target of a
    /// source takes the source with it. Throws invalid_state if it is closed, and what went wrong
    /// in completing an output.
    void remove_target();

    /// Closes the sound card that it plays on, so that other programs can have it. The card counts
    /// as lost until the next preroll, which opens it again and raises `device_back`. Does nothing
    /// if the target is no card, or another stream plays on it. Throws invalid_state unless
    /// stopped.
    void release_card();

    /// Sends the source's or target's handler a message, and returns its answer. Any state.
    std::string send_message(Role end, std::string_view message);

    /// What can be set on the source's or target's handler while it is open. Any state.
    [[nodiscard]] Options parameters(Role end) const;
    /// Throws invalid_argument, naming the key, unless set_parameters() would take all `values`.
    void verify_parameters(Role end, const Options& values) const;
    /// Sets all of them or none. Data that is already queued is not changed.
    void set_parameters(Role end, const Options& values);
    /// The same for the filter at `index` in the target's Endpoint::via; Role::filter in the calls
    /// above means the first. Throws invalid_argument if there is no such filter.
    [[nodiscard]] Options filter_parameters(std::size_t index) const;
    void set_filter_parameters(std::size_t index, const Options& values);

    /// Discards what is queued and closes it, with the streams that share its source; their group
    /// is disabled, and its other members raise `sync_disabled`. Throws what went wrong in
    /// completing an output. Closing twice is harmless.
    void close();

    bool operator==(const Stream& other) const noexcept { return impl() == other.impl(); }

private:
    friend struct detail::Access;
    explicit Stream(std::shared_ptr<Impl> impl) noexcept : Controls(std::move(impl)) {}
};

} // namespace ssm
