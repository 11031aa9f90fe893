// Runs scenarios on Relacy's threads, each time under another schedule.
#pragma once

#include "machine.hpp"

namespace model {

struct Verdict {
    const char *failure; // null if there was none
    uint64_t executions;
    uint64_t witnesses;
};

// Stops at the first failure. The same build always explores the same executions.
Verdict explore(const Scenario &scenario, uint64_t executions);

// Before each atomic operation: here a signal may arrive, or another thread may run.
void step(const void *site);

} // namespace model
