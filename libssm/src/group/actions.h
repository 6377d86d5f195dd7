// SPDX-License-Identifier: MIT
// Steps that act on several pipelines as one. Used under their lock; none waits for data.
#pragma once

#include "group/sync_domain.h"

namespace ssm {

using Pipelines = std::vector<Pipeline*>;

/// The open ones among `pipelines` that are in one of `states`.
Pipelines in_state(Pipelines pipelines, std::initializer_list<State> states);
/// Where each branch is when its group's time is `time`.
std::vector<Duration> times_for(Pipeline& pipeline, Duration time);

/// How long they need from hearing of a start until they can be heard.
Duration lead_time(const Pipelines& pipelines);
/// Brings one that is stopped, paused or ended to its group's `time`: by a seek if that is far and
/// it can seek, or else by dropping data.
void move_to(Pipeline& pipeline, Duration time, TimePoint now);

/// Whether prerolling pipelines can be released. Once they have their data, it starts the cards
/// that have to begin together, and they are ready when the slowest of those runs steadily.
bool get_ready(const Pipelines& pipelines);
/// Lets prerolled pipelines go, toward one instant.
void release(const Pipelines& pipelines, const Timebase& time);
void pause_all(const Pipelines& pipelines, const Timebase& time);
void flush_all(const Pipelines& pipelines, const Timebase& time);
void discard_all(const Pipelines& pipelines, const Timebase& time, bool announce);

/// Of one domain: those that start by themselves, once they all can.
void release_those_ready(const Pipelines& pipelines, const Timebase& time);
void pause_those_due(const Pipelines& pipelines, const Timebase& time);

} // namespace ssm
