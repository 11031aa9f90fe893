// The threads that run ready batches: a pool for each quad, which grows while jobs wait.
#pragma once

#include "reclaim/lane.hpp"

namespace twophase::runtime {

// For the detector. Hands the queue to a worker, unless one has it or none can take it now.
void dispatch(Lane &lane, Work kind);
// For the detector. Starts workers where jobs wait behind busy ones. Gives when to call again.
Nanoseconds grow_pools(Nanoseconds now);
// For a barrier that has waited long: later work may have blocked all the workers.
void grow_full_pools();

// Whether there is a worker, after starting one if need be.
bool ensure_worker();
// With no detector at work: lets the workers finish their jobs, and joins them. None starts until
// allow_workers.
void stop_workers();
void allow_workers();
unsigned worker_count();
bool are_workers_busy();
bool is_worker(os::ThreadId thread);
void reset_workers_after_fork();

// Names a helper thread, and gives it its priority and its CPUs, if possible among `preferred`.
void begin_helper(const char *name, const os::CpuSet &preferred);

} // namespace twophase::runtime
