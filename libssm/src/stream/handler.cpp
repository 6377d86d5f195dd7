// SPDX-License-Identifier: MIT
#include <ssm/handler.h>

namespace ssm {

std::string Handler::handle_message(std::string_view /*text*/)
{
    throw Error(ErrorCode::unsupported, "it takes no messages");
}

} // namespace ssm
