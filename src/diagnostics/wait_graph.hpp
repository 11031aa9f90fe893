// The wait-for graph of a stall report. A thread that sleeps on one of our locks waits for its
// owner, and one that sleeps on a grace period waits for each thread that holds it up. The graph is
// read while threads run, so a cycle counts only if a second look finds all of its edges again.
// Call these with no lock held.
#pragma once

#include "domains/domain.hpp"

namespace twophase::runtime {

// Names a deadlock that the late readers run into, or else what they are waiting for.
void report_waits_of_readers(Domain &domain);

// The same for a callback that sleeps on a lock.
void report_waits_of_callbacks();
// The same for any one thread.
void report_waits_of(os::ThreadId thread);

} // namespace twophase::runtime
