/* One thread's read sections, with no update in sight. */
#include "harness/placed.h"
#include "loops/side.h"

static struct lone_slot read_slot;

static inline uint64_t read_once(void *self) {
    return side_read(self, &read_slot.object);
}

BENCH_PLACED(read_loops, read_once);

BENCH_WORKLOAD(read) {
    side_start();
    bench_bind(0, 1);
    read_slot.object = object_new(1);
    void *self = side_attach();
    BENCH_KEEP(read_once(self));
    bench_time_placed(read_loops, self);
    side_detach(self);
}
