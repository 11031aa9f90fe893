#include "os/membarrier.hpp"

#include "os/atomic.hpp"
#include "os/helper.hpp"
#include "os/scopes.hpp"

#include <linux/membarrier.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace twophase::runtime::os {
namespace {

constinit Atomic<bool> usable{false};
constinit Atomic<int> loss{0};
alignas(cache_line) constinit Atomic<uint64_t> calls{0};

long membarrier(int command) {
    return syscall(SYS_membarrier, command, 0, 0);
}

void give_up() {
    if (usable.exchange(false, relaxed))
        loss.store(errno, relaxed);
}

} // namespace

void probe_heavy_barrier() {
    const KeepErrno keep;
    const long commands = membarrier(MEMBARRIER_CMD_QUERY);
    usable.store(commands > 0 && (commands & MEMBARRIER_CMD_PRIVATE_EXPEDITED) != 0, relaxed);
}

void register_heavy_barrier() {
    const KeepErrno keep;
    if (has_heavy_barrier() && membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED) != 0)
        give_up();
}

bool has_heavy_barrier() {
    return usable.load(relaxed);
}

bool heavy_barrier() {
    const KeepErrno keep;
    // A process that has not registered gets EPERM, as does one that a sandbox refuses.
    for (int attempt = 0; attempt < 2 && has_heavy_barrier(); ++attempt) {
        calls.fetch_add(1, relaxed);
        if (membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED) == 0)
            return true;
        if (attempt == 0)
            register_heavy_barrier();
        else
            give_up();
    }
    return false;
}

uint64_t heavy_barrier_count() {
    return calls.load(relaxed);
}

int take_heavy_barrier_loss() {
    return loss.load(relaxed) != 0 ? loss.exchange(0, relaxed) : 0;
}

void *CpuTour::visit_each_cpu(void *tour) {
    auto &self = *static_cast<CpuTour *>(tour);
    name_this_thread("twophase-tour");
    // Asking for all CPUs gives those of the cpuset, whatever mask this thread inherited.
    if (!bind_this_thread(CpuSet().set()))
        return nullptr;
    self.allowed_ = affinity_of(0);
    for (unsigned cpu = 0; cpu < most_cpus; ++cpu)
        self.visited_[cpu] =
            self.allowed_[cpu] && bind_this_thread(CpuSet().set(cpu)) && current_cpu() == cpu;
    return nullptr;
}

CpuTour::CpuTour() {
    pthread_t helper{};
    if (start_helper(helper, visit_each_cpu, this) == 0)
        join_helper(helper);
}

bool CpuTour::has_fenced(ThreadId thread) const {
    if (thread == this_thread_id())
        return true;
    const CpuSet possible = affinity_of(thread);
    return (possible.any() && (possible & ~visited_).none()) || is_blocked(thread) ||
           has_exited(thread);
}

} // namespace twophase::runtime::os
