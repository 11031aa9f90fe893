// All that is replaced for the model checks: the system calls, the allocator, the topology, the
// environment and the log. None of it orders memory, except the two barriers.
#include "subject/system.hpp"

#include "diagnostics/stall.hpp"
#include "os/helper.hpp"
#include "os/membarrier.hpp"
#include "reclaim/queued_objects.hpp"

#include <csignal>

namespace {

std::atomic<bool> has_membarrier;
thread_local unsigned membarriers_made;
thread_local bool is_out_of_memory;

} // namespace

void model::lose_membarrier() {
    has_membarrier.store(false, std::memory_order_relaxed);
}

unsigned model::membarriers() {
    return membarriers_made;
}

void model::set_out_of_memory(bool is_out) {
    is_out_of_memory = is_out;
}

// The library blocks all signals or none.
extern "C" int __wrap_pthread_sigmask(int, const sigset_t *mask, sigset_t *before) {
    if (model::block_signals(sigismember(mask, SIGUSR1) == 1) && before != nullptr)
        sigfillset(before);
    return 0;
}

namespace twophase::runtime {
namespace os {

// clang-format off
Nanoseconds now() { return model::now(); }
void futex_wait(Atomic<uint32_t> &word, uint32_t expected, Nanoseconds deadline) {
    model::sleep_while(&word, expected, deadline);
}
void futex_wake(Atomic<uint32_t> &word, int sleepers) { model::wake(&word, sleepers); }
// As the kernel does, but for handing the word over.
constexpr uint32_t futex_waiters = 1U << 31;
bool futex_lock(Atomic<uint32_t> &word) {
    for (uint32_t seen = 0; !word.compare_exchange_strong(seen, this_thread_id() | futex_waiters, relaxed); seen = 0)
        if (word.compare_exchange_strong(seen, seen | futex_waiters, relaxed))
            model::sleep_while(&word, seen | futex_waiters, never);
    return true;
}
void futex_unlock(Atomic<uint32_t> &word) {
    word.exchange(0, relaxed);
    model::wake(&word, 1);
}
bool futex_holds(const void *, uint32_t) { return false; }
void nap(Nanoseconds span) {
    const uint32_t unrung = 0;
    model::sleep_while(&unrung, 0, now() + span);
}

void probe_heavy_barrier() { has_membarrier.store(true, relaxed); }
void register_heavy_barrier() {}
bool has_heavy_barrier() { return has_membarrier.load(relaxed); }
bool heavy_barrier() {
    if (!has_heavy_barrier())
        return false;
    ++membarriers_made;
    model::fence_all_threads();
    return true;
}
int take_heavy_barrier_loss() { return 0; }
CpuTour::CpuTour() : allowed_(1), visited_(1) { model::fence_all_threads(); }
// A sandbox may hide what has become of a thread.
bool CpuTour::has_fenced(ThreadId thread) const {
    // order: model-exits pairs with model-exits. Else an exit is seen before the exit hook's work.
    return (model::exited_threads.load(acquire) >> (thread - 1) & 1) == 0;
}

void *map_pages(size_t bytes) { return is_out_of_memory ? nullptr : model::allocate(bytes); }
void *allocate_block(size_t bytes, unsigned) { return map_pages(bytes); }
void free_block(void *block, size_t bytes) {
    if (block != nullptr)
        model::deallocate(block, bytes);
}

ThreadId this_thread_id() { return model::this_thread() + 1; }
unsigned current_cpu() { return static_cast<unsigned>(model::this_thread()); }
void yield_cpu() { model::relax(); }
CpuSet affinity_of(ThreadId) { return {}; }
bool is_time_shared(ThreadId) { return true; }
CpuSet cpus_at_load() { return {}; }
bool reset_priority() { return true; }
bool is_new_memory_locked() { return false; }
bool bind_this_thread(const CpuSet &) { return true; }
ThreadName name_of(ThreadId) { return {}; }
const void *tls_list_block() {
    return nullptr;
}

void name_this_thread(const char *) {}
int start_helper(pthread_t &thread, void *(*run)(void *), void *argument) {
    thread = static_cast<pthread_t>(model::start_thread(run, argument));
    return 0;
}
void join_helper(pthread_t thread) { model::join_thread(static_cast<int>(thread)); }
int write_all(int, const char *, size_t) { return 0; }

// Each thread's exit hook runs.
void ExitDetector::arm() {}
void ExitDetector::disarm() {}
bool ExitDetector::has_died() { return false; }
bool ExitDetector::claim_cleanup() { return false; }
void ExitDetector::reset_after_fork() {}

} // namespace os

// Two quads.
bool load_topology_without_hwloc() { return true; }
void load_topology_with_hwloc() {}
void use_flat_topology(const char *) {}
bool topology_is_loaded() { return true; }
Place locate(unsigned cpu, unsigned ordinal) {
    return {static_cast<uint16_t>(ordinal / 2 % 2), static_cast<uint16_t>(cpu)};
}
TopologySummary summarise_topology() { return {}; }
os::CpuSet cpus_of_quad(unsigned) { return {}; }

constinit Settings detail::settings_in_force;
void read_settings() {}
void log_setting_warnings() {}

bool has_log_sink() { return false; }
void log(LogLevel level, const Line &) {
    model::require(level > LogLevel::warn, "the library logs a warning");
}
void misuse(const char *, std::string_view) {
    model::require(false, "the library reports a misuse");
    __builtin_trap();
}
void report_stall_if_due(Domain &) {}
void report_slow_barrier(const Domain &, Nanoseconds) {}

bool note_queued(const void *) { return true; }
void forget_queued(const void *) {}
void trim_queued_objects() {}
// clang-format on

} // namespace twophase::runtime

// The C++ containers' headers refer to these from any shared object.
extern "C" void twophase_internal_unload_begin(void (*)()) {}
extern "C" void twophase_internal_unload_end(void (*)()) {}
