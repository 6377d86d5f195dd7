// SPDX-License-Identifier: MIT
#pragma once

#include <sys/types.h>

#include <filesystem>
#include <map>

namespace ssm {

/// Files that is_being_read() knows of, for as long as this lives.
class Inputs {
public:
    /// While it lives, protect_input() on this thread adds to `inputs`. The outermost one wins.
    class Collector {
    public:
        explicit Collector(Inputs& inputs) noexcept;
        ~Collector();
        Collector(const Collector&) = delete;
        Collector& operator=(const Collector&) = delete;

        /// Whether this thread is inside a handler's constructor.
        [[nodiscard]] static bool is_active() noexcept;

    private:
        bool is_outermost_;
    };

    Inputs();
    ~Inputs();
    Inputs(const Inputs&) = delete;
    Inputs& operator=(const Inputs&) = delete;

    void add(const std::filesystem::path& file);
    /// Whether any Inputs of the process has that file.
    [[nodiscard]] static bool any_has(dev_t device, ino_t inode);

private:
    std::map<std::pair<dev_t, ino_t>, std::filesystem::path> files_;
};

} // namespace ssm
