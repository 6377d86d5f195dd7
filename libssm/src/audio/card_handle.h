// SPDX-License-Identifier: MIT
#pragma once

#include "audio/device.h"

namespace ssm {

/// The handler of a stream's Stage at a sound card. It passes control calls on to the card, which
/// other streams may be using. Any thread.
class CardHandle final : public Handler {
public:
    /// `user` has been added to `card`.
    CardHandle(std::shared_ptr<Card> card, Stage& user) noexcept
        : card_(std::move(card)), user_(user)
    {
    }
    ~CardHandle() override;

    [[nodiscard]] static CardHandle& of(const Stage& stage) noexcept
    {
        return stage.handler<CardHandle>();
    }
    [[nodiscard]] Card& card() const noexcept { return *card_; }

    // With the card's `opening`:

    /// As AudioDevice's. A card that another stream plays on keeps its format.
    Format accept(const Format& wanted);
    /// Sets the card to a format that accept() gave.
    DeviceSetup open(const Format& format);
    /// The same for playback, unless it is set up already.
    std::shared_ptr<Device> open_device(const Format& format);

    void adjust(Protocol& offer) override;
    void configure(const Protocol& agreed) override;
    void discard() override;
    void close() override;
    void interrupt() noexcept override { card_->interrupt(); }
    std::string handle_message(std::string_view text) override;
    [[nodiscard]] Options parameters() const override;
    void verify(const Options& values) const override;
    void set(const Options& values) override;

private:
    /// The card's device, if this stream has to take that as it is.
    [[nodiscard]] std::shared_ptr<Device> fixed_device() const;
    [[nodiscard]] AudioDevice& negotiator() const;
    void leave(bool in_good_order);

    std::shared_ptr<Card> card_;
    Stage& user_;
    bool has_left_ = false;
    /// Keeps this stream counted among that device's.
    std::shared_ptr<const void> claim_;
};

/// The cards that a manager has open. Any thread.
class CardTable {
public:
    /// Opens the card that `request` names for `user`, or shares it if it is open. Throws what its
    /// driver does, unless the card is `optional`.
    std::unique_ptr<CardHandle> open(HandlerInfo info, Stage::Request request, bool optional,
                                     const Card::LookUp& look_up, Stage& user);

private:
    /// A card that is not open yet if there is none of that name, or the name is empty.
    std::shared_ptr<Card> find(const std::string& name);

    std::mutex mutex_;
    std::map<std::string, std::weak_ptr<Card>> cards_;
};

} // namespace ssm
