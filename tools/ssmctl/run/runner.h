// SPDX-License-Identifier: MIT
#pragma once

#include "control/control_server.h"
#include "report/history.h"
#include "report/json.h"
#include "run/launcher.h"
#include "run/line_printer.h"
#include "run/old_files.h"
#include "run/terminal.h"

#include <set>

namespace ssmctl {

/// Runs a show on the main thread, serving requests, cues and signals until it ends.
class Runner {
public:
    /// Opens everything, and starts nothing.
    Runner(const Plan& plan, const Invocation& invocation);

    /// Returns when all groups have ended or stopped. Throws the error of one that fails.
    void run();
    /// After run(), however that ended: prints the pending events. Throws if any was lost.
    void flush_events();
    /// After that: completes the outputs, and lets those that are whole replace old files.
    /// Throws the first error, or that a conversion was cut short.
    void close();

    /// The signal that has left an output incomplete, or 0.
    [[nodiscard]] int fatal_signal() const { return is_incomplete_ ? signal_ : 0; }

    [[nodiscard]] Show& show() { return show_; }
    [[nodiscard]] const History& history() const { return history_; }

private:
    [[nodiscard]] bool waits_for_reader() const;
    void listen(bool by_name);
    ControlServer::Answer answer(std::string_view line);
    void set_cue(ShowGroup& group, const CuePlan& cue);
    void fire(const ShowGroup& group, const CuePlan& cue, const ssm::Event& event);
    void warn(const std::string& text) const;
    void handle_event(const std::string& group, const ssm::Event& event);
    void obey(ssm::UserRequest request, ssm::Duration amount, const std::string& group);
    void print(const Json& line);
    void execute(const Request& request);

    void catch_signals();
    void start();
    void join_leader(ShowGroup& group);
    bool record_new_end();
    void wait_for_the_end();

    const Invocation& invocation_;
    std::string name_;
    EventLoop loop_;
    Show show_;
    OldFiles old_files_;
    LinePrinter printer_;
    History history_;
    Launcher launcher_;
    std::vector<ssm::Subscription> cues_;
    std::optional<ControlServer> server_;
    std::optional<Terminal> terminal_;
    std::string last_stall_;
    /// Those that came to their true end.
    std::set<const ShowGroup*> ended_;
    int signal_ = 0;
    bool is_stopping_ = false;
    bool has_run_ = false; ///< To its end or a stop, without a failure.
    bool is_incomplete_ = false;
    bool is_flushed_ = false;
};

} // namespace ssmctl
