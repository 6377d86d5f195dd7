// SPDX-License-Identifier: MIT
// All that an application needs. A handler includes <ssm/plugin.h>.
#pragma once

#include <ssm/calibration.h>
#include <ssm/manager.h>
#include <ssm/playlist.h>
#include <ssm/queues.h>
