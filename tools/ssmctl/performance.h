// SPDX-License-Identifier: MIT
#pragma once

#include "control_server.h"
#include "history.h"
#include "json.h"
#include "launcher.h"
#include "line_printer.h"
#include "old_files.h"

#include <set>

namespace ssmctl {

/// Takes a show from its start to its end on the main thread, and does what is asked meanwhile.
class Performance {
public:
    /// Opens everything, and starts nothing.
    Performance(const Plan& plan, const Invocation& invocation);

    /// Returns when all groups have ended or stopped. Throws the error of one that fails.
    void run();
    /// After run(), however that ended: says what is still to be said. Throws if it was not heard.
    void conclude();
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
    void set_cue(Act& act, const CuePlan& cue);
    void fire(const Act& act, const CuePlan& cue, const ssm::Event& event);
    void warn(const std::string& text) const;
    void hear(const std::string& group, const ssm::Event& event);
    void print(const Json& line);
    void obey(const Request& request);

    void catch_signals();
    void start();
    void join_leader(Act& act);
    bool note_an_end();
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
    std::string last_stall_;
    /// Those that came to their true end.
    std::set<const Act*> ended_;
    int signal_ = 0;
    bool is_stopping_ = false;
    bool has_run_ = false; ///< To its end or a stop, without a failure.
    bool is_incomplete_ = false;
    bool is_concluded_ = false;
};

} // namespace ssmctl
