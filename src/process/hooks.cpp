// Where the library attaches itself to the process: load, fork and exit.
//
// Nothing is locked before a fork, so a fork waits for no one. The child rebuilds whatever another
// thread may have left half changed.
#include "containers/share_table.hpp"
#include "containers/teardown.hpp"
#include "diagnostics/lock_wait.hpp"
#include "domains/startup.hpp"
#include "holds/hazards.hpp"
#include "process/copies.hpp"
#include "process/dump.hpp"
#include "process/shutdown.hpp"
#include "readers/thread_exit.hpp"
#include "reclaim/detector_thread.hpp"
#include "reclaim/queued_objects.hpp"
#include "reclaim/throttle.hpp"
#include "reclaim/workers.hpp"
#include "serial/serial_fork.hpp"
#include "waits/barrier.hpp"

#include <unistd.h>

namespace twophase::runtime {
namespace {

void at_thread_exit(void *) {
    on_thread_exit();
    if (os::this_thread_id() == getpid())
        let_idle_helpers_exit();
}

void drop_parents_work(Domain &domain) {
    if (is_default(domain) || domain.lanes != nullptr) {
        lanes_of(domain).for_each([](Lane &lane) { lane.reset_after_fork(); });
        lanes_of(domain).set_aside.store(0, relaxed);
    }
    new (&domain.backlog) Backlog;
    domain.at_opening.queued = domain.at_opening.completed = domain.at_opening.batches = 0;
}

void reset_child() {
    const os::KeepErrno keep;
    arm_exit_hook(); // this is the main thread now
    begin_fork_era();
    reset_lock_waits_after_fork();
    reset_log_after_fork();
    reset_startup_after_fork();
    reset_detector_after_fork();
    reset_barriers_after_fork();
    ValueOwner::reset_after_fork();
    reset_shares_after_fork();
    if (!has_started())
        return;
    reset_shutdown_after_fork();
    reset_workers_after_fork();
    reset_queued_objects_after_fork();
    reset_holds_after_fork();
    reset_hazard_objects_after_fork();
    new (&process_backlog) Backlog;
    throttled_calls.store(0, relaxed);
    drop_parents_work(default_domain);
    created_domains.for_each(drop_parents_work);
    reset_threads_after_fork();
    reset_serial_sets_after_fork();
}

// The priority puts these outside a program's own constructors and destructors in a static link.
[[gnu::constructor(101)]] void at_load() {
    const os::KeepErrno keep;
    os::identify_allocator();
    create_exit_key(at_thread_exit);
    arm_exit_hook(); // the main thread may call pthread_exit and never use the library
    const auto prepare = [] {
        begin_fork(reset_child);
        local.quick_lane = nullptr;
    };
    pthread_atfork(prepare, end_fork_in_parent, end_fork_in_child);
    watch_for_exit();
    report_other_copies();
}

// Frees nothing and stops nothing: other threads may go on using the library until the end.
[[gnu::destructor(101)]] void at_exit() {
    if (!has_started())
        return;
    log_deferred_warnings();
    if (settings().stats)
        log_summary();
}

} // namespace
} // namespace twophase::runtime
