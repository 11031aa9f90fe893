// What happens at first use. Readers need only the first step.
#pragma once

#include "domains/fork_watch.hpp"
#include "os/clock.hpp"

namespace twophase::runtime {

namespace detail {
enum Stage : uint32_t { untouched, starting, started, loading_topology, ready_for_updaters };
extern constinit Atomic<uint32_t> stage;
void start();
void start_updaters(Nanoseconds limit);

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
    ensure_reset_if_forked();
    if (!has_started()) [[unlikely]]
        detail::start();
}

// Also has the topology loaded, and waits for that for a short while, but no longer than `limit`.
// It never takes the dynamic loader's lock: a constructor under that may want the caller's locks.
inline void ensure_started_for_updaters(Nanoseconds limit = never) {
    ensure_reset_if_forked();
    if (detail::current_stage() != detail::ready_for_updaters) [[unlikely]]
        detail::start_updaters(limit);
}

// For a domain that has had no reader yet.
void choose_fences(class ReaderSet &readers);

// Loads the topology on this thread, unless another has begun to.
void load_topology_here();

// Logs what could not be logged when it happened.
void log_deferred_warnings();

void reset_startup_after_fork();

} // namespace twophase::runtime
