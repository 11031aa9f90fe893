#include "process/shutdown.hpp"

#include "domains/startup.hpp"
#include "holds/hazards.hpp"
#include "os/membarrier.hpp"
#include "readers/thread_exit.hpp"
#include "reclaim/detector_thread.hpp"
#include "reclaim/queued_objects.hpp"
#include "waits/barrier.hpp"

namespace twophase::runtime {
namespace {

constinit os::Mutex shutting_down;

// Until a round in which no callback queues more. Other threads may go on adding work.
void drain_all_domains() {
    uint64_t seen = 0;
    do {
        seen = requeues.load(relaxed);
        clean_up_hazard_objects();
        for_each_open_domain(barrier);
    } while (seen != requeues.load(relaxed));
    clean_up_hazard_objects();
}

// Another thread may be appending to a lane of its own, so that one keeps its memory.
void trim_lanes(Domain &domain) {
    lanes_of(domain).owned.for_each([&](Lane &lane) {
        if (&lane == find_lane(domain)) {
            lane.trim();
        } else if (os::SlotPool<Lane>::try_claim(lane)) {
            lane.trim();
            lane.give_back();
        } else {
            lane.update_backlog(); // no detector is left to do it
        }
    });
}

void stop_helpers_and_free() {
    drain_all_domains();
    const os::Locked lock(shutting_down);
    stop_helpers();
    while (has_unconfirmed_holds())
        confirm_holds();
    reap_dead_threads();
    for_each_open_domain(trim_lanes);
    trim_queued_objects();
    allow_helpers();
    // Other threads may have queued more meanwhile, with no detector to tell.
    // order: idle-fence pairs with lane-fence, job-fence. Else no detector starts for new work.
    full_fence();
    for_each_open_domain([](Domain &domain) {
        lanes_of(domain).for_each([](Lane &lane) {
            if (lane.pending() != 0)
                alert_detector(lane, true);
        });
    });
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
    log(LogLevel::debug, Line() << "shut down: the queues are drained and the helpers joined");
    return 0;
}

void reset_shutdown_after_fork() {
    shutting_down.reset_after_fork();
}

} // namespace twophase::runtime
