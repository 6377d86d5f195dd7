// SPDX-License-Identifier: MIT
#pragma once

#include "layout.h"
#include "reader.h"

#include <memory>

namespace ssm::file {

/// The cheapest reader for what `input` holds. Throws unsupported if it cannot give the samples.
std::unique_ptr<Reader> make_reader(Bytes& input, const Layout& layout);

} // namespace ssm::file
