// SPDX-License-Identifier: MIT
#pragma once

#include "script.h"

#include <ssm/context.h>

#include <set>

namespace ssm::playlist {

/// Deals with an entry that fails: it fails the list, or is passed over with a warning.
class Skipper {
public:
    explicit Skipper(Context& context) noexcept : context_(context) {}

    /// Before the list plays. Runs `action` unless the entry is skipped, and marks it so if it may
    /// be and `action` throws.
    template <typename Action>
    void check(Entry& entry, Action action)
    {
        try {
            if (!entry.is_skipped)
                action();
        } catch (const Error& error) {
            pass_over(entry, error);
            entry.is_skipped = true;
        }
    }

    /// Takes out the steps of skipped entries. Throws unsupported if that leaves no file.
    void remove_skipped(Script& script);

    /// While the list plays. False if `action` threw, and the rest of the entry is to be left out.
    /// Throws after as many failures in a row as there are files, so that no loop spins.
    template <typename Action>
    bool play(const Entry& entry, Action action)
    {
        try {
            action();
            failures_ = 0;
            return true;
        } catch (const Error& error) {
            pass_over(entry, error);
            if (++failures_ >= files_)
                give_up();
            return false;
        }
    }

private:
    void pass_over(const Entry& entry, const Error& error);
    [[noreturn]] void give_up() const;

    Context& context_;
    std::set<std::string> warned_;
    std::string last_cause_;
    std::size_t files_ = 0;
    std::size_t failures_ = 0;
};

} // namespace ssm::playlist
