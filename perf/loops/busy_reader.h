/* The reader that waits and updates are measured beside: short sections, back to back. */
#ifndef PERF_LOOPS_BUSY_READER_H
#define PERF_LOOPS_BUSY_READER_H

#include "loops/side.h"

enum { reads_between_checks = 64 };

static struct lone_slot busy_slot;
static int busy_readers;
static uint64_t busy_began_ns;

static uint64_t busy_reader(int index) {
    /* Readers that fit get a CPU each, and leave the first to the measuring thread. */
    if (busy_readers < bench_cpus() && bench_option("cpus", 0) == 0)
        bench_bind(index + 1, 1);
    void *self = side_attach();
    BENCH_KEEP(side_read(self, &busy_slot.object));
    bench_ready();
    uint64_t reads = 0;
    for (; bench_running(); reads += reads_between_checks)
        for (int i = 0; i < reads_between_checks; i++)
            BENCH_KEEP(side_read(self, &busy_slot.object));
    side_detach(self);
    return reads;
}

static inline void busy_readers_start(void) {
    busy_readers = (int)bench_option("readers", 1);
    busy_slot.object = object_new(1);
    bench_team_start(busy_readers, busy_reader);
    busy_began_ns = bench_now_ns();
}

/* Reports `reader_ns`: what a read took meanwhile, time off the CPU included. */
static inline void busy_readers_stop(void) {
    const uint64_t elapsed = bench_now_ns() - busy_began_ns;
    const uint64_t reads = bench_team_stop();
    if (busy_readers > 0)
        bench_report("reader_ns", (double)elapsed * busy_readers / (double)(reads ? reads : 1));
}

#endif
