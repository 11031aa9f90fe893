// Ways to make other threads pass a memory fence that their code does not contain.
#pragma once

#include "os/thread.hpp"

#include <cstdint>

namespace twophase::runtime::os {

// Asks the kernel whether heavy_barrier can work. Until this is called, it does not.
// Safe in a signal handler.
void probe_heavy_barrier();
// Pays now for the registration that the first heavy_barrier would make.
void register_heavy_barrier();
bool has_heavy_barrier();

// Every thread of the process passes a full fence during the call. After one failure, all fail.
[[nodiscard]] bool heavy_barrier();

uint64_t heavy_barrier_count();
// The errno value with which the barrier stopped working, given once; otherwise 0.
int take_heavy_barrier_loss();

// The papers' enforced quiescent state, for when heavy_barrier is lost: a helper runs on each CPU
// in turn, and a context switch is a full fence.
class CpuTour {
public:
    CpuTour();
    // Whether the thread is known to have passed a fence since the tour began.
    bool has_fenced(ThreadId thread) const;
    // Whether every thread is.
    bool is_complete() const { return visited_.any() && visited_ == allowed_; }

private:
    static void *visit_each_cpu(void *tour);

    CpuSet allowed_, visited_;
};

} // namespace twophase::runtime::os
