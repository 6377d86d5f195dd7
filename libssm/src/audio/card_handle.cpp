// SPDX-License-Identifier: MIT
#include "audio/card_handle.h"

namespace ssm {
namespace {

/// Empty for a card that is not to be shared.
std::string card_name(const HandlerInfo& info, const Stage::Request& request)
{
    if (request.role != Role::target)
        return {};
    std::string id;
    if (info.card_id) {
        id = info.card_id(request.address, request.options);
    } else if (!request.address.empty() && !request.object.has_value()) {
        id = request.address;
        for (const auto& [key, value] : request.options.entries())
            id += fmt::format("\n{}={}", key, value);
    }
    return id.empty() ? id : info.name + ':' + id;
}

/// Keeps a card's driver from its data loop and from other control calls.
class DriverLock {
public:
    explicit DriverLock(Card& card) : access_(card.access)
    {
        if ((device_ = card.device.lock()))
            device_->hold();
    }
    DriverLock(const DriverLock&) = delete;
    DriverLock& operator=(const DriverLock&) = delete;
    ~DriverLock()
    {
        if (device_)
            device_->resume();
    }

    [[nodiscard]] bool plays() const noexcept { return device_ && device_->link().runs(); }
    /// Cuts off what a stream that has paused left to be played. A stand-in goes on.
    void stop() const noexcept
    {
        if (device_ && !device_->link().is_lost())
            device_->stop();
    }

private:
    /// First, because a device takes the lock as it goes.
    std::shared_ptr<Device> device_;
    std::lock_guard<std::mutex> access_;
};

} // namespace

std::shared_ptr<Card> CardTable::find(const std::string& name)
{
    if (name.empty())
        return std::make_shared<Card>();
    const std::lock_guard lock(mutex_);
    std::erase_if(cards_, [](const auto& entry) { return entry.second.expired(); });
    auto card = cards_[name].lock();
    if (!card || card->is_closed())
        cards_[name] = card = std::make_shared<Card>();
    return card;
}

std::unique_ptr<CardHandle> CardTable::open(HandlerInfo info, Stage::Request request, bool optional,
                                            const Card::LookUp& look_up, Stage& user)
{
    const std::string name = card_name(info, request);
    std::shared_ptr<Card> card;
    std::unique_lock<std::mutex> lock;
    // Its last stream may be closing it just now.
    do {
        lock = {};
        card = find(name);
        lock = std::unique_lock(card->opening);
    } while (card->is_closed());

    if (!card->is_open()) {
        auto& factory = request.role == Role::source ? info.capture : info.playback;
        if (optional)
            factory = make_optional_device(std::move(factory));
        card->open(std::move(info), std::move(request), look_up, user);
        return std::make_unique<CardHandle>(card, user);
    }

    // Only streams that run look for a lost card, so it may have come back unseen.
    if (const auto device = card->device.lock())
        device->link().reconnect();
    for (const auto& [key, value] : request.options.entries()) {
        if (card->keys().text(key) != value)
            user.warn(
                fmt::format("{}={} has no effect: another stream has opened the card", key, value));
    }
    if (!look_up && card->calibration())
        user.warn("calibration=false has no effect: another stream has opened the card");
    card->add_user(user, optional);
    return std::make_unique<CardHandle>(card, user);
}

CardHandle::~CardHandle()
{
    try {
        leave(false);
    } catch (...) {
        // The driver then goes with the card.
    }
}

void CardHandle::leave(bool in_good_order)
{
    const std::lock_guard lock(card_->opening);
    claim_.reset();
    if (std::exchange(has_left_, true))
        return;
    if (card_->has_one_user())
        DriverLock(*card_).stop();
    card_->remove_user(user_, in_good_order);
}

std::shared_ptr<Device> CardHandle::fixed_device() const
{
    auto device = card_->device.lock();
    if (!device || card_->is_away())
        return device;
    // A lost device whose card is there no longer fits it.
    const bool fits = !device->link().is_lost() || card_->is_away();
    return fits && device->has_claims_besides(claim_) ? device : nullptr;
}

AudioDevice& CardHandle::negotiator() const
{
    return card_->is_away() && card_->proxy() != nullptr ? *card_->proxy() : card_->driver();
}

Format CardHandle::accept(const Format& wanted)
{
    if (const auto device = fixed_device())
        return device->link().setup().format;
    const DriverLock lock(*card_);
    return negotiator().accept(wanted);
}

DeviceSetup CardHandle::open(const Format& format)
{
    const DriverLock lock(*card_);
    lock.stop();
    DeviceSetup setup = DeviceSetup::open(negotiator(), format, card_->calibration());
    card_->remember(setup);
    return setup;
}

std::shared_ptr<Device> CardHandle::open_device(const Format& format)
{
    auto device = fixed_device();
    if (!device) {
        device = std::make_shared<Device>(card_, open(format));
        const std::lock_guard lock(card_->access);
        card_->device = device;
    }
    claim_ = device->claim();
    return device;
}

void CardHandle::adjust(Protocol& offer)
{
    const DriverLock lock(*card_);
    if (!card_->is_away())
        card_->driver().adjust(offer);
}

void CardHandle::configure(const Protocol& agreed)
{
    const DriverLock lock(*card_);
    if (!card_->is_away() && (card_->has_one_user() || !lock.plays()))
        card_->driver().configure(agreed);
}

void CardHandle::discard()
{
    const DriverLock lock(*card_);
    try {
        if (!card_->is_away() && (card_->has_one_user() || !lock.plays()))
            card_->driver().discard();
    } catch (...) {
        // If it has gone, the next prepare() says so.
    }
}

void CardHandle::close()
{
    leave(true);
}

std::string CardHandle::handle_message(std::string_view text)
{
    const DriverLock lock(*card_);
    if (card_->is_away())
        fail(ErrorCode::unsupported, "the card is away, and takes no messages");
    return card_->driver().handle_message(text);
}

Options CardHandle::parameters() const
{
    const DriverLock lock(*card_);
    return card_->parameters();
}

void CardHandle::verify(const Options& values) const
{
    const DriverLock lock(*card_);
    card_->verify(values);
}

void CardHandle::set(const Options& values)
{
    const DriverLock lock(*card_);
    card_->set(values);
}

} // namespace ssm
