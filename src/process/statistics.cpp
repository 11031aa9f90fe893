#include "process/statistics.hpp"

#include "domains/fork_watch.hpp"
#include "os/membarrier.hpp"
#include "process/created_domains.hpp"
#include "reclaim/throttle.hpp"
#include "reclaim/workers.hpp"

namespace twophase::runtime {
namespace {

void gather_of_domain(Statistics &into, Domain &domain) {
    into.totals = totals_of(domain);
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
}

void gather_of_process(Statistics &into) {
    into.backlog = process_backlog.load();
    into.peak_pending = process_backlog.peak_pending();
    into.throttled = throttled_calls.load(relaxed);
    into.membarriers = os::heavy_barrier_count();
    thread_states.for_each([&](ThreadState &state) {
        into.threads += state.is_taken() && !state.exit_detector.has_died() ? 1 : 0;
    });
    into.workers = worker_count();
    into.topology = summarise_topology();
    into.uses_jemalloc = os::runs_on_jemalloc();
}

} // namespace

Statistics gather_statistics(Domain &domain) {
    ensure_reset_if_forked();
    Statistics statistics;
    gather_of_domain(statistics, domain);
    gather_of_process(statistics);
    return statistics;
}

Line describe_process() {
    Statistics of;
    gather_of_process(of);
    return Line() << "process: " << of.threads << " threads, " << of.workers << " workers; backlog "
                  << of.backlog.pending << " (" << of.backlog.bytes << " bytes), peak "
                  << of.peak_pending << ", " << of.throttled << " calls throttled; "
                  << of.membarriers << " membarrier calls; " << of.topology.cpus << " CPUs, "
                  << of.topology.groups << " core groups, " << of.topology.quads << " quads ("
                  << of.topology.source << ")" << (of.uses_jemalloc ? "; on jemalloc" : "");
}

Line describe_domain(Domain &domain) {
    Statistics of;
    gather_of_domain(of, domain);
    Line line;
    return line << DomainName{domain.index.load(relaxed)} << ": " << of.totals.periods
                << " grace periods (" << of.totals.forced_periods << " forced, " << of.totals.stalls
                << " stall reports); " << of.totals.queued << " queued, " << of.totals.completed
                << " completed, in " << of.totals.batches << " batches; " << of.active_readers
                << " active and " << of.parked_readers << " parked readers, which "
                << (of.uses_membarrier ? "rely on membarrier" : "fence") << "; tree of "
                << of.tree_nodes << " nodes, depth " << of.tree_depth;
}

} // namespace twophase::runtime
