// SPDX-License-Identifier: MIT
#include "run/launcher.h"

#include "base/console.h"
#include "base/process.h"

#include <ssm/files.h>

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>

namespace ssmctl {
namespace {

bool is_program(const std::filesystem::path& path)
{
    std::error_code ignored;
    return is_regular_file(path, ignored) && access(path.c_str(), X_OK) == 0;
}

std::vector<char*> pointers_to(Launcher::Words& words)
{
    std::vector<char*> pointers;
    pointers.reserve(words.size() + 1);
    for (std::string& word : words)
        pointers.push_back(word.data());
    pointers.push_back(nullptr);
    return pointers;
}

void inherit_environment(Launcher::Words& variables)
{
    const auto own = std::ssize(variables);
    for (char** entry = environ; *entry != nullptr; ++entry) {
        const std::string_view text = *entry;
        const std::string_view key = text.substr(0, text.find('=') + 1);
        if (std::none_of(variables.begin(), variables.begin() + own,
                         [&](const std::string& set) { return set.starts_with(key); }))
            variables.emplace_back(text);
    }
}

} // namespace

void Launcher::check(const std::string& program)
{
    if (program.find('/') != std::string::npos) {
        if (!is_program(program))
            throw ssm::Error(ssm::ErrorCode::not_found, program + " is not an executable file");
        ssm::protect_input(program);
        return;
    }
    const char* const variable = std::getenv("PATH");
    const std::string folders = std::string(variable != nullptr ? variable : "/bin:/usr/bin") + ":";
    for (std::size_t begin = 0, end = 0; begin < folders.size(); begin = end + 1) {
        end = folders.find(':', begin);
        if (is_program(std::filesystem::path(folders.substr(begin, end - begin)) / program))
            return;
    }
    throw ssm::Error(ssm::ErrorCode::not_found,
                     fmt::format("there is no program '{0}' in PATH; for one beside the setup "
                                 "file, write ./{0}",
                                 program));
}

void Launcher::launch(Words command, Words variables)
{
    constexpr std::size_t most = 64;
    if (running_.size() >= most) {
        throw ssm::Error(ssm::ErrorCode::busy,
                         fmt::format("{} is left out: {} commands still run", command[0], most));
    }
    inherit_environment(variables);
    const std::vector<char*> arguments = pointers_to(command);
    const std::vector<char*> environment = pointers_to(variables);

    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_adddup2(&files, STDERR_FILENO, STDOUT_FILENO);
    posix_spawn_file_actions_addclosefrom_np(&files, STDERR_FILENO + 1);
    // Signals that ssmctl ignores would stay ignored.
    sigset_t ignored;
    sigemptyset(&ignored);
    sigaddset(&ignored, SIGPIPE);
    sigaddset(&ignored, SIGXFSZ);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigdefault(&attributes, &ignored);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGDEF);

    pid_t child = 0;
    const int failure = posix_spawnp(&child, command[0].c_str(), &files, &attributes,
                                     arguments.data(), environment.data());
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&files);
    if (failure != 0)
        throw ssm::Error::from_errno(failure, command[0]);
    restore_limits(child);
    running_[child] = command[0];
}

std::vector<std::string> Launcher::reap()
{
    std::vector<std::string> failures;
    std::erase_if(running_, [&](const auto& child) {
        int status = 0;
        const pid_t ended = waitpid(child.first, &status, WNOHANG);
        if (ended > 0 && WIFSIGNALED(status))
            failures.push_back(fmt::format("{} died of signal {}", child.second, WTERMSIG(status)));
        else if (ended > 0 && WEXITSTATUS(status) != 0)
            failures.push_back(
                fmt::format("{} ended with status {}", child.second, WEXITSTATUS(status)));
        return ended != 0;
    });
    return failures;
}

} // namespace ssmctl
