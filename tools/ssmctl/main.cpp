// SPDX-License-Identifier: MIT
#include "base/console.h"
#include "base/process.h"
#include "command_line/commands.h"

namespace ssmctl {
namespace {

ExitStatus dispatch(const Invocation& invocation)
{
    if (invocation.command == "negotiate")
        return show_negotiation(invocation);
    if (invocation.command == "handlers")
        return list_handlers(invocation);
    if (invocation.command == "protocols")
        return list_protocols(invocation);
    if (invocation.command == "devices")
        return list_devices(invocation);
    if (invocation.command == "doctor")
        return examine_machine(invocation);
    if (invocation.command == "alsa-config")
        return print_alsa_config();
    if (invocation.command == "calibrate")
        return calibrate_devices(invocation);
    if (invocation.command == "run")
        return run_setup(invocation);
    if (invocation.command == "top")
        return watch_instance(invocation);
    if (!invocation.request.empty())
        return control_instance(invocation);
    return run_streams(invocation);
}

} // namespace
} // namespace ssmctl

int main(int argc, char** argv)
{
    using namespace ssmctl;
    prepare_process();
    try {
        const auto invocation = parse_command_line(argc, argv);
        const ExitStatus status = invocation ? dispatch(*invocation) : exit_done;
        flush_output();
        return status;
    } catch (const Interrupted& interrupted) {
        std::fflush(stdout);
        print_message(interrupted.what());
        end_by_signal(interrupted.signal);
    } catch (const ssm::Error& error) {
        print_message(with_limit_hint(error.what()));
        return error.code() == ssm::ErrorCode::invalid_argument ? exit_usage : exit_failed;
    } catch (const std::bad_alloc&) {
        print_message(with_limit_hint("out of memory"));
    } catch (const std::filesystem::filesystem_error& error) {
        print_message(
            with_limit_hint(fmt::format("{}: {}", error.path1().string(), error.code().message())));
    } catch (const std::system_error& error) {
        // Printing fails in this way, and so does starting a thread.
        if (std::ferror(stdout) != 0)
            print_message("standard output: " + error.code().message());
        else if (error.code() == std::errc::resource_unavailable_try_again)
            print_message(
                "cannot start a thread; raise the limit of processes or memory (ulimit -u or -v)");
        else
            print_message(with_limit_hint(error.what()));
    } catch (const std::exception& error) {
        print_message(error.what());
    }
    return exit_failed;
}
