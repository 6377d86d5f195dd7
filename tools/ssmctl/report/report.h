// SPDX-License-Identifier: MIT
// How a show is doing, for programs and for people.
#pragma once

#include "report/json.h"
#include "run/show.h"

namespace ssmctl {

enum class Streams { present, with_removed };

/// The report, which is also the answer on the control socket. Fields are only ever added.
Json report_on(const Show& show, Streams streams);

/// Lines on how each slave did, and on all that was lost.
std::vector<std::string> summary(const Show& show);

/// What to tell the user of an event; empty if there is nothing to say.
std::string notice_of(const ssm::Event& event);

} // namespace ssmctl
