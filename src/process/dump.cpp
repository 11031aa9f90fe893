#include "process/dump.hpp"

#include "diagnostics/stall.hpp"
#include "holds/slots.hpp"
#include "process/statistics.hpp"
#include "serial/serial_report.hpp"

namespace twophase::runtime {
namespace {

Line describe_process() {
    const Statistics of = gather_statistics(default_domain);
    return Line() << "process: " << of.threads << " threads, " << of.workers << " workers; backlog "
                  << of.backlog.pending << " (" << of.backlog.bytes << " bytes), peak "
                  << of.peak_pending << ", " << of.throttled << " calls throttled; "
                  << of.membarriers << " membarrier calls; " << of.holds << " holds, "
                  << of.held_cleanups << " cleanups set aside; " << of.hazard_pointers
                  << " hazard pointers, " << of.hazard_retired << " objects retired for them; "
                  << of.topology.cpus << " CPUs, " << of.topology.groups << " core groups, "
                  << of.topology.quads << " quads (" << of.topology.source << ")"
                  << (of.uses_jemalloc ? "; on jemalloc" : "");
}

Line describe_domain(Domain &domain) {
    const Statistics of = gather_domain_statistics(domain);
    Line line;
    return describe_domain_name(line, domain)
           << ": " << of.totals.periods << " grace periods (" << of.totals.forced_periods
           << " forced, " << of.totals.stalls << " stall reports); " << of.totals.queued
           << " queued, " << of.totals.completed << " completed, in " << of.totals.batches
           << " batches; " << of.active_readers << " active and " << of.parked_readers
           << " parked readers, which " << (of.uses_membarrier ? "rely on membarrier" : "fence")
           << "; tree of " << of.tree_nodes << " nodes, depth " << of.tree_depth;
}

} // namespace

int dump(int fd) {
    int error = (Line() << "libtwophase " TWOPHASE_VERSION_TEXT "\nsettings:").write_to(fd);
    error = error != 0 ? error : write_settings(fd);
    const auto write = [&](const Line &line) { error = error != 0 ? error : line.write_to(fd); };
    for_each_open_domain([&](Domain &domain) {
        write(describe_domain(domain));
        domain.readers.for_each([&](Reader &reader) {
            if (const uint64_t depth = domain.readers.depth_of(reader)) {
                Line line;
                describe_reader(line << "  open: ", reader, depth);
                write(line << (domain.stalls.is_holding_up(reader) ? ", holding up a grace period"
                                                                   : ""));
            }
        });
        if (SerialSet *set = serial_set_of(domain))
            set->for_each([&](SerialQueue &queue) {
                Line line;
                if (queue.thread_id.load(relaxed) != 0 || queue.pending() != 0)
                    write(describe_serial_queue(line << "  ", queue));
            });
    });
    constexpr uint64_t most_holds_named = 100;
    uint64_t holds = 0;
    hold_slots.for_each([&](ProtectionSlot &slot) {
        const uintptr_t object = slot.object.load(relaxed);
        const bool is_awaited = (slot.flags.load(relaxed) & ProtectionSlot::is_awaited) != 0;
        if (object != ProtectionSlot::vacant && ++holds <= most_holds_named)
            write(Line() << "hold on " << reinterpret_cast<const void *>(object)
                         << (is_awaited ? ", which delays its cleanup" : ""));
    });
    write(describe_process());
    return error;
}

void log_summary() {
    for_each_open_domain(
        [](Domain &domain) { log_regardless(LogLevel::info, describe_domain(domain)); });
    log_regardless(LogLevel::info, describe_process());
}

} // namespace twophase::runtime
