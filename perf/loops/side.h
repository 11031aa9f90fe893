/* What a side gives the shared loops.
 *
 * A side is one C file in perf/sides/. It defines these as static inline functions, and then
 * includes the loops that it takes part in, so every side compiles the very same loop text.
 *
 *   all loops  void side_start(void)               once; may read options and start helpers
 *              void *side_attach(void)             on each thread; gives its `self`
 *              void side_detach(void *self)        runs what the thread alone can run
 *              uint64_t side_read(void *self, struct object **slot)     one whole read section
 *   wait.h     void *side_attach_waiter(void)      for a thread that never reads
 *              void side_synchronize(void *self)
 *   update.h   void side_replace(void *self, struct object **slot, struct object *fresh)
 *              void side_drain(void)               returns once all that was replaced is freed
 *   steady.h   the same two
 *   delay.h    side_head, and void side_call(side_head *, void (*)(side_head *))
 */
#ifndef PERF_LOOPS_SIDE_H
#define PERF_LOOPS_SIDE_H

#include "harness/bench.h"

#include <stdlib.h>

/* 64 bytes on every side, the head that some of them need included. */
struct object {
    void *head[2];
    uint64_t value;
    uint64_t rest[5];
};

static inline struct object *object_new(uint64_t value) {
    struct object *object = malloc(sizeof *object);
    if (!object)
        bench_fail("out of memory");
    object->value = value;
    return object;
}

struct BENCH_OWN_LINE lone_slot {
    struct object *object;
};

#endif
