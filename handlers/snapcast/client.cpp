// SPDX-License-Identifier: MIT
#include "client.h"

#include "avahi.h"

#include <fmt/core.h>

namespace ssm::snapcast {
namespace {

using namespace std::chrono_literals;

/// TCP waits ever longer to try again, so a new attempt is the quick way back after an outage.
constexpr Duration dial_patience = 500ms;
constexpr Duration redial_pause = 250ms;
constexpr Duration lookup_pause = 1s;
constexpr Duration least_answer_patience = 1s;
constexpr Duration warning_interval = 10s;
/// A flood gets no more of the data loop than this at a time.
constexpr std::size_t bytes_per_round = 64 << 10;

} // namespace

Client::Client(Context& context, Location location, std::string id, Reception& reception)
    : context_(context), location_(std::move(location)), id_(std::move(id)), reception_(reception),
      reconnections_(context.counter("reconnections"))
{
}

void Client::probe(Duration patience)
{
    const TimePoint deadline = context_.now() + patience;
    for (TimePoint now = context_.now(); now < deadline && reception_.codec().empty();
         now = context_.now()) {
        step(now);
        if (connection_) {
            is_ready(connection_->fd(),
                     phase_ == Phase::dialling ? Readiness::writable : Readiness::readable, 10ms);
        } else if (lookup_.valid()) {
            lookup_.wait_for(10ms);
        } else if (untried_.empty()) {
            return;
        }
    }
}

void Client::service()
{
    step(context_.now());
    if (phase_ == Phase::apart && untried_.empty() && warned_of_ != trouble_ &&
        context_.now() >= next_warning_) {
        warned_of_ = trouble_;
        next_warning_ = context_.now() + warning_interval;
        context_.warn("waiting for the server: " + trouble_);
    }
    if (connection_) {
        wake_for(context_, connection_->fd(),
                 phase_ == Phase::dialling ? Readiness::writable : Readiness::readable);
    }
    context_.wake_at(next_);
}

void Client::hang_up() noexcept
{
    if (connection_)
        context_.unwatch(connection_->fd());
    connection_.reset();
    phase_ = Phase::apart;
    next_ = {};
}

void Client::step(TimePoint now)
{
    try {
        if (phase_ == Phase::apart && now >= next_)
            dial(now);
        if (phase_ == Phase::dialling)
            greet(now);
        if (phase_ >= Phase::greeted) {
            listen();
            ask(now);
        }
    } catch (const Disconnected& error) {
        give_up(error.what(), now);
    } catch (const Error& error) {
        give_up(error.what(), last_heard_);
    }
}

void Client::dial(TimePoint now)
{
    if (untried_.empty() && !lookup_.valid()) {
        server_.clear();
        untried_ = Address::numeric(location_);
        if (untried_.empty()) {
            lookup_ = std::async(std::launch::async, [location = location_] {
                return location.host.empty() ? discover_server() : Address::resolve(location);
            });
        }
    }
    if (lookup_.valid()) {
        next_ = now + 10ms;
        // The outage may have taken the name server too, which is slow to show.
        if (lookup_.wait_for(0s) == std::future_status::ready)
            untried_ = lookup_.get();
        else if (served_by_)
            untried_ = {*served_by_};
        else
            return;
    }
    dialled_ = untried_.front();
    untried_.erase(untried_.begin());
    server_ = dialled_.text();
    connection_ = Connection::dial(dialled_);
    phase_ = Phase::dialling;
    next_ = now + dial_patience;
}

void Client::greet(TimePoint now)
{
    if (!is_ready(connection_->fd(), Readiness::writable)) {
        if (now >= next_)
            throw Error(ErrorCode::timeout, "it does not answer");
        return;
    }
    reader_.clear();
    connection_->send(reception_.greet(id_, now));
    phase_ = Phase::greeted;
    unanswered_since_ = next_ = now;
}

void Client::listen()
{
    const auto arrival = connection_->receive(reader_, bytes_per_round, context_);
    if (!arrival)
        return;
    // MPD's answers would otherwise wait some 40 ms for its sound to be acknowledged.
    connection_->acknowledge();
    last_heard_ = *arrival;
    unanswered_since_.reset();
    while (const auto message = reader_.next())
        reception_.take(*message, *arrival);
    if (phase_ == Phase::greeted && !reception_.codec().empty()) {
        phase_ = Phase::served;
        reconnections_ += std::exchange(served_by_, dialled_) ? 1 : 0;
        untried_.clear();
        trouble_.clear();
        warned_of_.clear();
    }
}

void Client::ask(TimePoint now)
{
    if (now < next_)
        return;
    // While there is sound in hand, the old connection may yet bring all that follows it.
    const Duration patience = std::max(reception_.settings().buffer, least_answer_patience);
    if (unanswered_since_ && now - *unanswered_since_ > patience)
        throw Error(ErrorCode::timeout, "it does not answer");
    unanswered_since_ = unanswered_since_.value_or(now);
    connection_->flush();
    if (connection_->unsent() == 0)
        connection_->send(reception_.ask(context_.now()));
    // At a fixed period, every answer might queue behind a chunk.
    const Duration interval = reception_.clock().interval();
    std::uniform_int_distribution<Duration::rep> scatter(0, interval.count());
    next_ = now + interval / 2 + Duration(scatter(random_));
}

void Client::give_up(const std::string& cause, TimePoint last_heard)
{
    if (phase_ == Phase::served)
        reception_.playout().interrupt(last_heard);
    const bool timed_out = phase_ == Phase::dialling && context_.now() >= next_;
    trouble_ = server_.empty() ? cause : fmt::format("{}: {}", server_, cause);
    hang_up();
    if (untried_.empty() && !timed_out)
        next_ = context_.now() + (server_.empty() ? lookup_pause : redial_pause);
    else
        next_ = context_.now();
}

} // namespace ssm::snapcast
