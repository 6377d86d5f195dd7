// SPDX-License-Identifier: MIT
#include "audio/card.h"

#include "base/text.h"

namespace ssm {
namespace {

/// The stream's own stage puts the label in front again.
[[noreturn]] void throw_unlabelled(ErrorCode code, std::string_view message, const Stage& stage)
{
    if (const std::string label = labelled_with(stage.label(), ""); message.starts_with(label))
        message.remove_prefix(label.size());
    throw Error(code, std::string(message));
}

void merge(Options& into, const Options& values)
{
    for (const auto& [key, value] : values.entries())
        into.set(key, value);
}

} // namespace

void Card::open(HandlerInfo info, Stage::Request request, LookUp look_up, Stage& user)
{
    if (look_up)
        calibration_.set(look_up().value_or(Duration::min()));
    keys_ = request.options;
    try {
        stage_ = std::make_unique<Stage>(std::move(info), std::move(request), user.services(),
                                         static_cast<Doorbell&>(*this));
    } catch (const Error& error) {
        throw_unlabelled(error.code(), error.what(), user);
    }
    add_user(user, true);
    away_ = dynamic_cast<const AbsentDevice*>(&driver()) != nullptr;
    if (away_)
        look_up_ = std::move(look_up);
    ring();
}

void Card::add_user(Stage& user, bool can_wait)
{
    const std::lock_guard lock(users_mutex_);
    if (away_ && !can_wait)
        throw_unlabelled(loss_.code, loss_.message, *stage_);
    if (away_)
        user.post(loss_);
    users_.push_back(&user);
    ++user_count_;
    user.add_counters_of(*stage_);
}

void Card::remove_user(Stage& user, bool in_good_order)
{
    std::exception_ptr error;
    if (has_one_user() && in_good_order && !away_) {
        try {
            driver().close();
        } catch (...) {
            error = std::current_exception();
        }
    }
    {
        const std::lock_guard lock(users_mutex_);
        std::erase(users_, &user);
    }
    if (--user_count_ != 0)
        return;
    closed_ = true;
    keep_away();
    if (error)
        std::rethrow_exception(error);
}

void Card::ring() noexcept
{
    const std::lock_guard lock(users_mutex_);
    // What a driver says as it is made waits for the first user.
    if (users_.empty())
        return;
    try {
        for (const Event& event : stage_->take_events()) {
            if (event.type == EventType::device_lost)
                loss_ = event;
            for (Stage* user : users_)
                user->post(event);
        }
    } catch (const std::bad_alloc&) {
        // There is no way left to tell of it.
    }
    for (Stage* user : users_)
        user->news().ring();
}

void Card::interrupt() noexcept
{
    const std::lock_guard lock(users_mutex_);
    if (!away_)
        driver().interrupt();
}

void Card::lose(const Error& cause)
{
    stage_->post({.type = EventType::device_lost, .message = cause.what(), .code = cause.code()});
    const std::lock_guard lock(users_mutex_);
    away_ = true;
}

void Card::remember(const DeviceSetup& setup)
{
    proxy_.emplace(setup);
    note_parameters();
}

AudioDevice& Card::reopen()
{
    AudioDevice& device = stage_->reopen_device();
    try {
        if (const LookUp look_up = std::exchange(look_up_, nullptr))
            calibration_.set(look_up().value_or(Duration::min()));
    } catch (const Error& error) {
        stage_->warn(error.what());
    }
    return device;
}

void Card::restore()
{
    const std::lock_guard lock(access);
    set_again(chosen_);
    set_again(unverified_);
    merge(chosen_, std::exchange(unverified_, {}));
    away_ = false;
    note_parameters();
}

void Card::set_again(Options& values)
{
    const auto refusal = [&](const Options& tried) -> std::optional<std::string> {
        try {
            driver().verify(tried);
            return {};
        } catch (const Error& error) {
            if (error.code() != ErrorCode::invalid_argument)
                throw;
            return error.what();
        }
    };
    if (!values.entries().empty() && refusal(values)) {
        Options taken;
        for (const auto& [key, value] : values.entries()) {
            Options more = taken;
            more.set(key, value);
            if (const auto reason = refusal(more))
                stage_->warn(fmt::format("it is back without {}={}: {}", key, value, *reason));
            else
                taken = std::move(more);
        }
        values = std::move(taken);
    }
    if (!values.entries().empty())
        driver().set(values);
}

void Card::keep_away()
{
    {
        const std::scoped_lock lock(access, users_mutex_);
        away_ = true;
    }
    stage_->adopt(std::make_unique<Handler>());
}

void Card::release()
{
    keep_away();
    const std::lock_guard lock(users_mutex_);
    loss_ = {.type = EventType::device_lost,
             .message = "the card was released, and cannot be opened again",
             .code = ErrorCode::busy};
}

void Card::note_parameters() noexcept
{
    try {
        static_cast<void>(parameters());
    } catch (...) {
        // Whoever asks for them is told.
    }
}

Options Card::parameters()
{
    if (!away_)
        parameters_ = driver().parameters();
    return parameters_;
}

void Card::verify(const Options& values) const
{
    if (!away_)
        driver().verify(values);
}

void Card::set(const Options& values)
{
    if (!away_)
        driver().set(values);
    merge(away_ ? unverified_ : chosen_, values);
    merge(parameters_, values);
}

} // namespace ssm
