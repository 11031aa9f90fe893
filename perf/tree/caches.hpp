// A model of coherent caches that counts how lines move. One real thread plays every CPU.
//
// Caches never fill. A load misses unless the CPU has a copy, and a store unless it has the only
// one. A miss crosses quads if no CPU of this quad has a copy, or if a store must invalidate one in
// another quad.
#pragma once

#include <cstdint>

namespace simulation {

inline constexpr unsigned most_cpus = 1024;

struct Cpu {
    unsigned number = 0, quad = 0;
    bool is_waiter = false;
};

struct Traffic {
    uint64_t lines = 0; // distinct ones, hits included
    uint64_t misses = 0;
    uint64_t crossings = 0;
    uint64_t waiter_misses = 0; // these come one after another; the readers' overlap
};

// Accesses count, and are this CPU's, while one of these lives. They nest.
class RunOn {
public:
    explicit RunOn(const Cpu &cpu);
    RunOn(const RunOn &) = delete;
    RunOn &operator=(const RunOn &) = delete;
    ~RunOn();

private:
    const Cpu *interrupted_;
};

void note_load(const void *address);
void note_store(const void *address);

// Since the last restart, which leaves the caches as they are.
Traffic traffic();
uint64_t misses_at(const void *address);
void restart_counting();

} // namespace simulation
