// Which core group and quad each CPU belongs to. Placement is a hint: nothing's safety depends on
// it, and until the topology is loaded everything is in group 0 of quad 0.
#pragma once

#include "os/thread.hpp"

#include <cstdint>

namespace twophase::runtime {

// Sorting by place brings together the members of a group, and the groups of a quad.
struct Place {
    uint16_t quad = 0;
    uint16_t group = 0; // numbered across all quads

    uint32_t rank() const { return uint32_t{quad} << 16 | group; }
};

struct TopologySummary {
    unsigned cpus = 0;
    unsigned groups = 0;
    unsigned quads = 0;
    const char *source = "not loaded";
};

// Call the first once, and the second if that gives false. No reader may call either.
bool load_topology_without_hwloc();
// Falls back to a flat one. It takes the dynamic loader's lock.
void load_topology_with_hwloc();
// For when neither can run, as in a forked child whose parent was loading it.
void use_flat_topology(const char *source = "flat fallback");
bool topology_is_loaded();

// Where a thread on `cpu` belongs. If the topology is not this machine's, threads are spread over
// it by `ordinal`.
Place locate(unsigned cpu, unsigned ordinal);

TopologySummary summarise_topology();
// The CPUs for a quad's workers; empty if they are not to be bound.
os::CpuSet cpus_of_quad(unsigned quad);

} // namespace twophase::runtime
