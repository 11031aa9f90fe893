/* The library with guards. */
#include "sides/twophase_guards.h"

#define side_start start_library

static inline void side_replace(void *self, struct object **slot, struct object *fresh) {
    (void)self;
    free_later(twophase_exchange_pointer(*slot, fresh), false);
}

#include "loops/delay.h"
#include "loops/first.h"
#include "loops/read.h"
#include "loops/steady.h"
#include "loops/update.h"
#include "loops/wait.h"

BENCH_WORKLOAD(topology) {
    struct twophase_stats stats = {.size = sizeof stats};
    side_start();
    succeed(twophase_stats(&stats), "twophase_stats");
    bench_report("quads", (double)stats.quads);
}
