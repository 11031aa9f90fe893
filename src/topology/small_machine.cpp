#include "topology/small_machine.hpp"

#include "settings/parse.hpp"

#include <cstdio>

namespace twophase::runtime {
namespace {

// One node of the tree holds a core group for each.
constexpr size_t most_small_cpus = 16;

os::CpuSet read_list(const char *path) {
    char text[128];
    const std::string_view list(text, os::read_file(path, text, sizeof text));
    return parse_cpu_list(trimmed(list)).value_or(os::CpuSet());
}

} // namespace

os::CpuSet cpus_of_small_machine() {
    const os::CpuSet cpus = read_list("/sys/devices/system/cpu/present");
    if (cpus.count() > most_small_cpus ||
        read_list("/sys/devices/system/node/online").count() > 1 ||
        read_list("/sys/devices/system/cpu/cpu0/topology/core_siblings_list") != cpus)
        return {};
    const os::CpuSet cache = read_list("/sys/devices/system/cpu/cpu0/cache/index3/shared_cpu_list");
    return cache.none() || cache == cpus ? cpus : os::CpuSet();
}

os::CpuSet siblings_of(unsigned cpu) {
    char path[80];
    snprintf(path, sizeof path, "/sys/devices/system/cpu/cpu%u/topology/thread_siblings_list", cpu);
    return read_list(path);
}

} // namespace twophase::runtime
