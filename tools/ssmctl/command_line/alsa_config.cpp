// SPDX-License-Identifier: MIT
#include "base/console.h"
#include "command_line/commands.h"

#include <alsa_definition.h>
#include <dlfcn.h>

#include <filesystem>

namespace ssmctl {
namespace {

/// It lies beside the library that this program uses, in a build as under any prefix.
std::filesystem::path alsa_plugin_path()
{
    Dl_info library{};
    if (dladdr(reinterpret_cast<void*>(&ssm::version), &library) == 0)
        throw ssm::Error(ssm::ErrorCode::not_found, "cannot find where libssm is");
    return std::filesystem::canonical(library.dli_fname).parent_path() / "alsa-lib" /
           "libasound_module_pcm_ssm.so";
}

std::string as_alsa_string(std::string_view text)
{
    std::string result = "\"";
    for (const unsigned char letter : text) {
        if (letter < ' ' || letter == '"' || letter == '\\')
            result += fmt::format("\\{:03o}", letter);
        else
            result += static_cast<char>(letter);
    }
    return result + '"';
}

} // namespace

ExitStatus print_alsa_config()
{
    const std::filesystem::path plugin = alsa_plugin_path();
    if (!std::filesystem::exists(plugin)) {
        throw ssm::Error(ssm::ErrorCode::not_found,
                         plugin.string() + " is missing; build ssm with alsa-lib's headers");
    }
    fmt::print("{}pcm_type.!ssm {{ lib {} }}\n", alsa_definition, as_alsa_string(plugin.string()));
    return exit_done;
}

} // namespace ssmctl
