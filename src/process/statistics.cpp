#include "process/statistics.hpp"

#include "holds/hazards.hpp"
#include "os/membarrier.hpp"
#include "process/created_domains.hpp"
#include "reclaim/throttle.hpp"
#include "reclaim/workers.hpp"
#include "serial/serial_report.hpp"

namespace twophase::runtime {

Statistics gather_domain_statistics(Domain &domain) {
    ensure_reset_if_forked();
    Statistics into;
    into.totals = totals_of(domain);
    if (SerialSet *set = serial_set_of(domain))
        add_serial_totals(*set, into.totals);
    domain.readers.for_each([&](Reader &reader) {
        if (reader.kind.load(relaxed) != ReaderKind::thread && reader.lease_of.load(relaxed) == 0)
            return;
        // One that has just woken joins the tree when the next grace period starts.
        const bool is_active = reader.active.load(relaxed) || !reader.may_be_parked.load(relaxed);
        ++(is_active ? into.active_readers : into.parked_readers);
    });
    into.tree_nodes = domain.readers.tree().node_count();
    into.tree_depth = domain.readers.tree().depth();
    into.uses_membarrier = !domain.readers.is_strict();
    lanes_of(domain).for_each([](Lane &lane) { lane.update_backlog(); });
    return into;
}

Statistics gather_statistics(Domain &domain) {
    Statistics into = gather_domain_statistics(domain);
    for_each_serial_set([](SerialSet &set) { set.update_backlog(); });
    into.backlog = process_backlog.load();
    into.peak_pending = process_backlog.peak_pending();
    into.throttled = throttled_calls.load(relaxed);
    into.membarriers = os::heavy_barrier_count();
    thread_states.for_each([&](ThreadState &state) {
        into.threads += state.is_taken() && !state.exit_detector.has_died() ? 1 : 0;
    });
    into.workers = worker_count() + serial_thread_count();
    into.topology = summarise_topology();
    into.uses_jemalloc = os::runs_on_jemalloc();
    into.holds = hold_slots.count_in_use();
    into.held_cleanups = set_aside_count();
    into.hazard_pointers = hazard_slots.count_in_use();
    into.hazard_retired = retired_hazard_objects();
    return into;
}

} // namespace twophase::runtime
