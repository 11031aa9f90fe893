#pragma once

#include "domains/domain.hpp"

namespace twophase::runtime {

struct Statistics {
    // Of one domain.
    Totals totals{};
    uint64_t active_readers = 0;
    uint64_t parked_readers = 0;
    uint64_t tree_nodes = 0;
    uint64_t tree_depth = 0;
    bool uses_membarrier = false;

    // Of the process.
    Load backlog;
    uint64_t peak_pending = 0;
    uint64_t throttled = 0;
    uint64_t membarriers = 0;
    uint64_t threads = 0;
    uint64_t workers = 0;
    TopologySummary topology;
    bool uses_jemalloc = false;
    uint64_t holds = 0, held_cleanups = 0, hazard_pointers = 0, hazard_retired = 0;
};

Statistics gather_statistics(Domain &domain);
// Only the first part.
Statistics gather_domain_statistics(Domain &domain);

} // namespace twophase::runtime
