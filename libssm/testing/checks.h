// SPDX-License-Identifier: MIT
// Each check throws Broken, or whatever a call threw that should not have.
#pragma once

#include "trial.h"

namespace ssm::harness {

/// Also fills in what the subject's offer tells, which all other checks need.
void check_opening(Subject& subject);
void check_description(Subject& subject);
void check_keys(Subject& subject);
/// Also records the reference.
void check_playing(Subject& subject);
void check_overwriting(Subject& subject);
void check_odd_input(Subject& subject);
void check_parameters(Subject& subject);

void check_seeking(Subject& subject);
void check_unused_seek(Subject& subject);
void check_commands(Subject& subject);
void check_closing(Subject& subject);
void check_sync(Subject& subject);
void check_device_clock(Subject& subject);

} // namespace ssm::harness
