// What happens at first use. Readers need only the first step.
#pragma once

#include "os/atomic.hpp"

namespace twophase::runtime {

namespace detail {
enum Stage : uint32_t { untouched, starting, started, loading_topology, ready_for_updaters };
extern constinit Atomic<uint32_t> stage;
void start();
void start_updaters();

inline uint32_t current_stage() {
    // order: stage-read pairs with stage-write. Else settings are read before they are parsed.
    return stage.load(acquire);
}
} // namespace detail

inline bool has_started() {
    return detail::current_stage() >= detail::started;
}

// Reads the settings and opens the default domain. Safe in a signal handler.
inline void ensure_started() {
    if (!has_started()) [[unlikely]]
        detail::start();
}

// Also loads the topology. If another thread is doing that, it goes on without: that thread may
// need the dynamic loader's lock, which this one may hold.
inline void ensure_started_for_updaters() {
    if (detail::current_stage() != detail::ready_for_updaters) [[unlikely]]
        detail::start_updaters();
}

// Logs what could not be logged when it happened.
void log_deferred_warnings();

void reset_startup_after_fork();

} // namespace twophase::runtime
