// What src/grace/ and src/topology/ ask of the system, for a machine that is only simulated.
// simulation.cpp has the clock and the heavy barrier.
#include "harness/bench.h"
#include "os/exit_detector.hpp"
#include "os/membarrier.hpp"
#include "os/memory.hpp"
#include "settings/settings.hpp"
#include "topology/small_machine.hpp"

#include <sys/mman.h>

namespace twophase::runtime {

constinit Settings detail::settings_in_force;

Line &Line::operator<<(std::string_view text) {
    bench_fail("the runtime says: %.*s", static_cast<int>(text.size()), text.data());
}

void log(LogLevel, const Line &) {}

os::CpuSet cpus_of_small_machine() {
    return {};
}

os::CpuSet siblings_of(unsigned) {
    return {};
}

namespace os {

void *map_pages(size_t bytes) {
    void *pages = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED)
        bench_fail("out of memory");
    return pages;
}

void futex_wait(Atomic<uint32_t> &, uint32_t, Nanoseconds) {
    bench_fail("the only thread went to sleep");
}

void futex_wake(Atomic<uint32_t> &, int) {}

bool futex_lock(Atomic<uint32_t> &) {
    bench_fail("the only thread waited for a lock");
}

void futex_unlock(Atomic<uint32_t> &) {}

ThreadId this_thread_id() {
    return 1;
}

bool futex_holds(const void *, uint32_t) {
    return false;
}

CpuTour::CpuTour() = default;

bool CpuTour::has_fenced(ThreadId) const {
    return true;
}

bool ExitDetector::has_died() {
    return false;
}

unsigned current_cpu() {
    return 0;
}

void yield_cpu() {}

CpuSet process_affinity() {
    return {};
}

} // namespace os
} // namespace twophase::runtime
