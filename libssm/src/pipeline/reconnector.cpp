// SPDX-License-Identifier: MIT
#include "pipeline/reconnector.h"

namespace ssm {

void Reconnector::Attempt::run(Doorbell& news) noexcept
{
    const std::lock_guard lock(running);
    if (has_ended)
        return;
    result = node.reconnect();
    has_ended = true;
    news.ring();
}

void Reconnector::Attempt::cancel() noexcept
{
    const std::lock_guard lock(running);
    has_ended = true;
}

Reconnector::Progress Reconnector::poll(Node& node, bool wanted, TimePoint now)
{
    constexpr Duration soonest = std::chrono::milliseconds(250);
    constexpr Duration latest = std::chrono::seconds(4);
    wanted = wanted && node.is_lost();
    if (!wanted && !retries_.contains(&node.stage()))
        return {};

    Retry& retry = retries_[&node.stage()];
    if (wanted && !retry.attempt) {
        if (retry.at <= retry.came_back) {
            const bool flaps = retry.interval.count() != 0 && now - retry.came_back < latest;
            retry.interval = flaps ? std::min(2 * retry.interval, latest) : soonest;
            retry.at = now + retry.interval;
        }
        if (now < retry.at)
            return {.next = retry.at};
        retry.attempt = std::make_shared<Attempt>(node);
        if (jobs_ != nullptr)
            jobs_->post([attempt = retry.attempt, &news = news_] { attempt->run(news); });
        else
            retry.attempt->run(news_);
    }
    if (!retry.attempt || !retry.attempt->has_ended)
        return {};

    // The worker may still be ringing.
    retry.attempt->cancel();
    const Reconnection result = std::exchange(retry.attempt, nullptr)->result;
    if (result == Reconnection::away)
        retry.at = now + soonest;
    else
        retry.came_back = now;
    return {result, now + soonest};
}

Reconnection Reconnector::try_now(Node& node)
{
    const auto retry = retries_.find(&node.stage());
    if (const auto attempt = retry != retries_.end() ? std::move(retry->second.attempt) : nullptr) {
        attempt->cancel();
        if (attempt->result != Reconnection::away)
            return attempt->result;
    }
    return node.is_lost() ? node.reconnect() : Reconnection::away;
}

void Reconnector::forget(const Stage& stage) noexcept
{
    if (const auto retry = retries_.extract(&stage); retry && retry.mapped().attempt)
        retry.mapped().attempt->cancel();
}

void Reconnector::clear() noexcept
{
    while (!retries_.empty())
        forget(*retries_.begin()->first);
}

} // namespace ssm
