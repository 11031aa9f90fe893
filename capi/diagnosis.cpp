#include "handles.hpp"

#include "domains/startup.hpp"
#include "process/dump.hpp"
#include "process/statistics.hpp"

#include <cerrno>
#include <cstring>

using namespace twophase::capi;

namespace {

using Stats = struct twophase_stats;

Stats translate(const Statistics &from) {
    return {.size = sizeof(Stats),
            .grace_periods = from.totals.periods,
            .forced_periods = from.totals.forced_periods,
            .stalls = from.totals.stalls,
            .queued = from.totals.queued,
            .completed = from.totals.completed,
            .batches = from.totals.batches,
            .active_readers = from.active_readers,
            .parked_readers = from.parked_readers,
            .tree_nodes = from.tree_nodes,
            .tree_depth = from.tree_depth,
            .uses_membarrier = from.uses_membarrier,
            .pending = from.backlog.pending,
            .pending_bytes = from.backlog.bytes,
            .peak_pending = from.peak_pending,
            .throttled = from.throttled,
            .membarriers = from.membarriers,
            .threads = from.threads,
            .workers = from.workers,
            .cpus = from.topology.cpus,
            .core_groups = from.topology.groups,
            .quads = from.topology.quads,
            .uses_jemalloc = from.uses_jemalloc,
            .holds = from.holds,
            .held_cleanups = from.held_cleanups,
            .hazard_pointers = from.hazard_pointers,
            .hazard_retired = from.hazard_retired};
}

void deliver(const LogSink &sink, LogLevel level, const char *message) {
    static_assert(static_cast<int>(LogLevel::error) == TWOPHASE_LOG_ERROR &&
                  static_cast<int>(LogLevel::debug) == TWOPHASE_LOG_DEBUG);
    reinterpret_cast<twophase_log_handler_t>(sink.handler)(static_cast<twophase_log_level>(level),
                                                           message, sink.context);
}

} // namespace

const char *twophase_version() {
    return TWOPHASE_VERSION_TEXT;
}

int twophase_stats(Stats *stats) {
    return twophase_domain_stats(twophase_domain_default(), stats);
}

int twophase_domain_stats(twophase_domain *domain, Stats *stats) {
    Domain *live = domain_or_null(domain);
    if (live == nullptr || stats == nullptr || stats->size < offsetof(Stats, forced_periods))
        return EINVAL;
    Stats all = translate(gather_statistics(*live));
    all.size = std::min(all.size, stats->size - stats->size % sizeof(uint64_t));
    std::memcpy(stats, &all, all.size);
    return 0;
}

int twophase_dump(int fd) {
    ensure_started();
    return dump(fd);
}

void twophase_set_log_handler(twophase_log_handler_t handler, void *context) {
    set_log_sink({deliver, reinterpret_cast<void (*)()>(handler), context});
}
