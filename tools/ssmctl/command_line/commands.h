// SPDX-License-Identifier: MIT
#pragma once

#include "command_line/command_line.h"

namespace ssmctl {

/// stream, play and record.
ExitStatus run_streams(const Invocation& invocation);
ExitStatus run_setup(Invocation invocation);
ExitStatus calibrate_devices(const Invocation& invocation);

/// The commands for a running instance, other than top.
ExitStatus control_instance(const Invocation& invocation);
ExitStatus watch_instance(const Invocation& invocation);

ExitStatus show_negotiation(const Invocation& invocation);
ExitStatus list_handlers(const Invocation& invocation);
ExitStatus list_protocols(const Invocation& invocation);
ExitStatus list_devices(const Invocation& invocation);
ExitStatus examine_machine(const Invocation& invocation);
ExitStatus print_alsa_config();

} // namespace ssmctl
