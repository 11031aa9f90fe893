// A table of places is filled once: from sysfs on a small machine, and otherwise by hwloc, which is
// then closed.
#include "topology/topology.hpp"

#include "os/atomic.hpp"
#include "settings/settings.hpp"
#include "topology/small_machine.hpp"

#include <algorithm>
#include <cstdlib>
#include <hwloc.h>
#include <numeric>
#include <sys/auxv.h>
#include <unistd.h>

namespace twophase::runtime {
namespace {

struct Layout {
    TopologySummary summary;
    bool is_this_machine = false;
    unsigned stride = 0; // between the CPUs of successive threads, when they are spread
    os::CpuSet present;
    Place places[os::most_cpus]; // by the kernel's CPU number on this machine, else by position
};

constinit Layout layout;
constinit Atomic<bool> loaded{false};

// Whichever of packages and NUMA nodes divides the machine more finely.
hwloc_obj_type_t quad_type(hwloc_topology_t machine) {
    // In the order of QuadKind.
    constexpr hwloc_obj_type_t chosen[] = {HWLOC_OBJ_PACKAGE, HWLOC_OBJ_NUMANODE, HWLOC_OBJ_L3CACHE,
                                           HWLOC_OBJ_MACHINE};
    if (settings().quad != QuadKind::automatic)
        return chosen[static_cast<int>(settings().quad) - 1];
    // A NUMA node hangs from the object whose CPUs are local to it.
    for (hwloc_obj_t above = hwloc_get_obj_by_type(machine, HWLOC_OBJ_PU, 0); above != nullptr;
         above = above->parent) {
        if (above->memory_arity > 0 && above->parent != nullptr)
            return HWLOC_OBJ_NUMANODE;
        if (above->type == HWLOC_OBJ_PACKAGE)
            break;
    }
    return HWLOC_OBJ_PACKAGE;
}

hwloc_obj_t quad_of(hwloc_obj_t cpu, hwloc_obj_type_t type) {
    hwloc_obj_t above = cpu;
    while (above->parent != nullptr &&
           !(type == HWLOC_OBJ_NUMANODE ? above->memory_arity > 0 : above->type == type))
        above = above->parent;
    return above;
}

// The largest part of the quad that is not all of it: a die, a shared cache or a core.
hwloc_obj_t group_of(hwloc_obj_t cpu, hwloc_obj_t quad) {
    if (settings().quad == QuadKind::flat)
        return quad;
    hwloc_obj_t group = cpu;
    while (group != quad && hwloc_bitmap_isequal(group->parent->cpuset, quad->cpuset) == 0)
        group = group->parent;
    return group;
}

void fill_table(hwloc_topology_t machine) {
    TopologySummary &summary = layout.summary;
    layout.is_this_machine = hwloc_topology_is_thissystem(machine) != 0;
    summary.source = layout.is_this_machine ? "hwloc" : "hwloc, not this machine's";
    const hwloc_obj_type_t type = quad_type(machine);
    hwloc_obj_t last_quad = nullptr, last_group = nullptr;
    for (hwloc_obj_t cpu = hwloc_get_obj_by_type(machine, HWLOC_OBJ_PU, 0); cpu != nullptr;
         cpu = cpu->next_cousin) {
        const unsigned index = layout.is_this_machine ? cpu->os_index : summary.cpus;
        if (index >= os::most_cpus)
            continue;
        hwloc_obj_t quad = quad_of(cpu, type), group = group_of(cpu, quad);
        summary.cpus += 1;
        summary.quads += quad != last_quad ? 1 : 0;
        summary.groups += group != last_group ? 1 : 0;
        layout.places[index] = {static_cast<uint16_t>(summary.quads - 1),
                                static_cast<uint16_t>(summary.groups - 1)};
        layout.present[index] = true;
        last_quad = quad;
        last_group = group;
    }
    // A stride near the golden ratio spreads any number of threads evenly.
    layout.stride = summary.cpus * 618 / 1000;
    while (summary.cpus > 0 && std::gcd(layout.stride, summary.cpus) != 1)
        ++layout.stride;
}

void publish_table() {
    // order: topology-ready pairs with topology-use. Else a half-filled table is read.
    loaded.store(true, release);
}

bool hwloc_is_configured() {
    for (char **entry = environ; entry != nullptr && *entry != nullptr; ++entry)
        if (std::string_view(*entry).starts_with("HWLOC_"))
            return true;
    return false;
}

void fill_table_by_cores(const os::CpuSet &cpus) {
    layout.is_this_machine = true;
    layout.summary = {static_cast<unsigned>(cpus.count()), 0, 1, "sysfs"};
    for (unsigned first = 0; first < os::most_cpus; ++first) {
        if (!cpus[first] || layout.present[first])
            continue;
        const os::CpuSet core = siblings_of(first).set(first);
        for (unsigned cpu = first; cpu < os::most_cpus; ++cpu)
            if (core[cpu])
                layout.places[cpu].group = static_cast<uint16_t>(layout.summary.groups);
        layout.present |= core;
        layout.summary.groups += 1;
    }
}

// hwloc does not check all its allocations, so it runs only if the heap has this much to spare.
// The pieces are too small to move glibc's mmap threshold.
bool heap_has_room_for_hwloc() {
    constexpr size_t piece = 64 << 10;
    void *volatile pieces[128];
    size_t taken = 0;
    while (taken < std::size(pieces)) {
        void *next = std::malloc(piece);
        if (next == nullptr)
            break;
        pieces[taken++] = next;
    }
    for (size_t index = 0; index < taken; ++index)
        std::free(pieces[index]);
    return taken == std::size(pieces);
}

void ask_hwloc() {
    hwloc_topology_t machine = nullptr;
    // Headers and library of different major versions disagree on hwloc's structs.
    if (hwloc_get_api_version() >> 16 == HWLOC_API_VERSION >> 16 &&
        hwloc_topology_init(&machine) == 0) {
        // CPUs outside the cpuset are kept, because the cpuset may grow.
        constexpr unsigned long flags =
            HWLOC_TOPOLOGY_FLAG_DONT_CHANGE_BINDING | HWLOC_TOPOLOGY_FLAG_INCLUDE_DISALLOWED;
        if (hwloc_topology_set_flags(machine, flags) == 0 && hwloc_topology_load(machine) == 0)
            fill_table(machine);
        hwloc_topology_destroy(machine);
    }
}

} // namespace

bool load_topology_without_hwloc() {
    // hwloc obeys its variables even in a set-user-ID program, and one of them names code to load.
    if (getauxval(AT_SECURE) != 0 && hwloc_is_configured()) {
        use_flat_topology();
        log(LogLevel::warn,
            Line() << "a privileged program ignores HWLOC_ variables; using a flat tree");
        return true;
    }
    if (hwloc_is_configured())
        return false;
    if (settings().quad == QuadKind::flat) {
        use_flat_topology("flat");
    } else if (const os::CpuSet cpus = cpus_of_small_machine(); cpus.any()) {
        fill_table_by_cores(cpus);
        publish_table();
    }
    return topology_is_loaded();
}

void load_topology_with_hwloc() {
    if (heap_has_room_for_hwloc())
        ask_hwloc();
    if (layout.summary.cpus > 0) {
        publish_table();
    } else {
        use_flat_topology();
        log(LogLevel::warn, Line() << "hwloc could not load the topology; using a flat tree");
    }
}

void use_flat_topology(const char *source) {
    std::fill(std::begin(layout.places), std::end(layout.places), Place{});
    layout.is_this_machine = true;
    layout.summary = {std::max(1U, static_cast<unsigned>(os::process_affinity().count())), 1, 1,
                      source};
    publish_table();
}

bool topology_is_loaded() {
    // order: topology-use pairs with topology-ready. Else a half-filled table is read.
    return loaded.load(acquire);
}

Place locate(unsigned cpu, unsigned ordinal) {
    if (!topology_is_loaded())
        return {};
    return layout
        .places[layout.is_this_machine ? cpu % os::most_cpus
                                       : uint64_t{ordinal} * layout.stride % layout.summary.cpus];
}

TopologySummary summarise_topology() {
    return topology_is_loaded() ? layout.summary : TopologySummary{};
}

os::CpuSet cpus_of_quad(unsigned quad) {
    os::CpuSet cpus;
    if (topology_is_loaded() && layout.is_this_machine && layout.summary.quads > 1)
        for (unsigned cpu = 0; cpu < os::most_cpus; ++cpu)
            cpus[cpu] = layout.present[cpu] && layout.places[cpu].quad == quad;
    return cpus;
}

} // namespace twophase::runtime
