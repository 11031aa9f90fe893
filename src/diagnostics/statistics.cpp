#include "diagnostics/statistics.hpp"

#include "domains/fork_watch.hpp"
#include "os/barrier.hpp"
#include "readers/threads.hpp"
#include "reclaim/workers.hpp"

namespace twophase::runtime {
namespace {

void gather_of_domain(Statistics &into, Domain &domain) {
    into.totals = domain.totals();
    domain.grace.readers().for_each([&](Reader &reader) {
        if (reader.kind.load(relaxed) != ReaderKind::thread && reader.lease_of.load(relaxed) == 0)
            return;
        // One that has just woken gets its seat when the next grace period starts.
        const bool is_active = reader.seated.load(relaxed) || !reader.drowsy.load(relaxed);
        ++(is_active ? into.active_readers : into.parked_readers);
    });
    into.tree_nodes = domain.grace.tree().node_count();
    into.tree_depth = domain.grace.tree().depth();
    into.uses_membarrier = !domain.grace.is_strict();
    domain.for_each_lane([](Lane &lane) { lane.settle(); });
}

void gather_of_process(Statistics &into) {
    into.backlog = backlog.load();
    into.peak_pending = backlog.peak_pending();
    into.throttled = backlog.throttled();
    into.membarriers = os::heavy_barrier_count();
    thread_states.for_each([&](ThreadState &state) {
        into.threads += state.is_taken() && !state.lifeline.has_died() ? 1 : 0;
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
    return line << DomainName{domain.index.load(relaxed)} << ": " << of.totals.periods.ended
                << " grace periods (" << of.totals.periods.forced << " forced, "
                << of.totals.periods.stalls << " stall reports); " << of.totals.queued
                << " queued, " << of.totals.completed << " completed, in " << of.totals.batches
                << " batches; " << of.active_readers << " active and " << of.parked_readers
                << " parked readers, which "
                << (of.uses_membarrier ? "rely on membarrier" : "fence") << "; tree of "
                << of.tree_nodes << " nodes, depth " << of.tree_depth;
}

} // namespace twophase::runtime
