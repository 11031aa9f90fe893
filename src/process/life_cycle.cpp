#include "process/life_cycle.hpp"

#include "domains/startup.hpp"
#include "log/log.hpp"
#include "os/barrier.hpp"
#include "readers/sections.hpp"
#include "readers/thread_exit.hpp"
#include "reclaim/queued_objects.hpp"
#include "reclaim/workers.hpp"
#include "updaters/barrier.hpp"
#include "updaters/deferral.hpp"
#include "updaters/detector.hpp"

#include <cerrno>

namespace twophase::runtime {
namespace {

constinit os::Mutex shutting_down;

bool has_pending_work(Domain &domain) {
    bool found = false;
    domain.for_each_lane([&](Lane &lane) { found |= lane.pending() != 0; });
    return found;
}

// The domain's own callbacks may read and wait in it, and that is no reason to refuse.
bool is_in_use(Domain &domain, bool by_workers_too) {
    const auto counts = [&](os::ThreadId thread) { return by_workers_too || !is_worker(thread); };
    bool found = domain.grace.unrecorded() != 0 || domain.waiters.load(relaxed) != 0;
    thread_states.for_each([&](ThreadState &state) {
        found |= state.awaited.load(relaxed) == &domain && counts(state.id.load(relaxed)) &&
                 !state.is_shutting_down.load(relaxed);
    });
    domain.grace.readers().for_each([&](Reader &reader) {
        found |=
            domain.grace.depth_of(reader) != 0 &&
            (reader.kind.load(relaxed) == ReaderKind::lease || counts(reader.thread.load(relaxed)));
    });
    return found;
}

// False if an owner may be appending.
bool trim_lanes(Domain &domain) {
    bool are_quiet = true;
    domain.for_each_lane([&](Lane &lane) { are_quiet &= lane.trim(); });
    return are_quiet;
}

// Until a round in which no callback queues more. Other threads may go on adding work.
void drain_all_domains() {
    uint64_t requeues = 0;
    do {
        requeues = requeue_count();
        for_each_open_domain(barrier);
    } while (requeues != requeue_count());
}

void stop_helpers_and_free() {
    drain_all_domains();
    const os::Locked lock(shutting_down);
    stop_detector();
    stop_workers();
    bool are_quiet = true;
    for_each_open_domain([&](Domain &domain) { are_quiet &= trim_lanes(domain); });
    trim_queued_objects();
    allow_workers();
    allow_detector();
    // Other threads may have queued more meanwhile, with no detector to tell.
    for_each_open_domain([&](Domain &domain) { are_quiet &= !has_pending_work(domain); });
    if (!are_quiet)
        ensure_detector(Attempt::always);
}

// A callback of one domain may wait in another, so the caller is offline in all of them.
void step_aside_and_shut_down() {
    Domain *online_in = nullptr;
    for_each_open_domain(
        [&](Domain &domain) { online_in = read_held(domain) ? &domain : online_in; });
    if (online_in == nullptr)
        return stop_helpers_and_free();
    const StepAside aside(*online_in);
    step_aside_and_shut_down();
}

} // namespace

int initialise() {
    load_topology_here();
    os::register_heavy_barrier();
    log_deferred_warnings();
    return ensure_helpers() ? 0 : EAGAIN;
}

int shut_down() {
    ensure_reset_if_forked();
    if (!has_started())
        return 0;
    bool is_reading = false;
    for_each_open_domain([&](Domain &domain) { is_reading |= is_in_guard(domain); });
    if (is_reading || in_callback())
        return EDEADLK;
    ThreadState *self = enrol_thread();
    if (self != nullptr)
        self->is_shutting_down.store(true, relaxed);
    step_aside_and_shut_down();
    if (self != nullptr)
        self->is_shutting_down.store(false, relaxed);
    reap_dead_threads();
    log(LogLevel::debug, Line() << "shut down: the queues are drained and the helpers joined");
    return 0;
}

int destroy_domain(Domain &domain) {
    ensure_reset_if_forked();
    if (in_callback())
        return EDEADLK;
    while (has_pending_work(domain)) {
        if (is_in_use(domain, false))
            return EBUSY;
        barrier(domain);
    }
    if (is_in_use(domain, true))
        return EBUSY;
    trim_lanes(domain);
    close_domain(domain);
    return 0;
}

void reset_life_cycle_after_fork() {
    shutting_down.reset_after_fork();
}

} // namespace twophase::runtime
