// The TWOPHASE_ environment variables. They are read once, at the library's first use.
#pragma once

#include "log/log.hpp"
#include "os/thread.hpp"

#include <optional>

namespace twophase::runtime {

enum class QuadKind { automatic, package, numa, l3, flat };

inline constexpr uint64_t unlimited = UINT64_MAX;

struct Settings {
    bool membarrier = true;
    bool check = false;
    bool stats = false;
    bool throttle_call_rcu = false;
    QuadKind quad = QuadKind::automatic;
    LogLevel log = LogLevel::warn;
    uint64_t workers = 0; // 0: by need
    Nanoseconds batch_interval = 25 * microsecond;
    Nanoseconds spin = 5 * microsecond;
    uint64_t max_pending = 1'000'000;
    uint64_t max_pending_bytes = uint64_t{256} << 20;
    std::optional<Nanoseconds> throttle; // none: by the size of the backlog
    uint64_t stack_size = 0;             // 0: by whether memory is locked
    Nanoseconds stall_timeout = 10 * second;
    os::CpuSet cpus; // empty: those of the process
};

namespace detail {
extern constinit Settings settings_in_force;
}

inline const Settings &settings() {
    return detail::settings_in_force;
}

// Safe in a signal handler, so it only keeps its warnings for log_setting_warnings.
void read_settings();
// Logs each warning once.
void log_setting_warnings();

// Writes NAME=value for each variable. Returns 0 or an errno value.
int write_settings(int fd);

} // namespace twophase::runtime
