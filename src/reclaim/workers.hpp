// The threads that run ready batches: a crew for each quad, which grows while jobs wait.
#pragma once

#include "reclaim/lane.hpp"

namespace twophase::runtime {

// For the detector. Hands the queue to a worker, unless one has it or none can take it now.
void dispatch(Lane &lane, Work kind);
bool has_undispatched_work(Lane &lane);
// For the detector. Starts workers where jobs wait behind busy ones. Gives when to call again.
Nanoseconds tend_crews(Nanoseconds now);

// Whether there is a worker, after starting one if need be.
bool ensure_worker();
// With the detector stopped: lets the workers finish their jobs, and joins them. None starts
// until allow_workers.
void stop_workers();
void allow_workers();
unsigned worker_count();
// Counts a worker that is starting just now.
bool has_workers();
bool is_worker(os::ThreadId thread);
void reset_workers_after_fork();

// Names a helper thread and keeps it to the CPUs that it may use, and if possible to `preferred`.
void settle_in_as_helper(const char *name, const os::CpuSet &preferred);

} // namespace twophase::runtime
