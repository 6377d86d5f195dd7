// SPDX-License-Identifier: MIT
#include "conformance.h"

#include <unistd.h>

namespace ssm::test {

TEST(Conformance, ServeSource)
{
    EXPECT_TRUE(conforms(check_source("serve:suite-" + std::to_string(getpid()))));
}

} // namespace ssm::test
