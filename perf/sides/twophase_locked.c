/* The library as the papers measure it: updaters take a simple spinlock. With the option `batch`,
 * a thread waits for its work after that many updates, so that each batch has a grace period.
 * With `call`, old objects go to twophase_call. */
#include "locks/spin.h"
#include "sides/twophase_guards.h"

static bool uses_call;
static uint64_t batch_size;
static __thread uint64_t batched;

static inline void side_start(void) {
    uses_call = bench_option("call", 0) > 0;
    batch_size = (uint64_t)bench_option("batch", 0);
    start_library();
}

static inline void side_replace(void *self, struct object **slot, struct object *fresh) {
    (void)self;
    lock_write();
    struct object *old = *slot;
    twophase_assign_pointer(*slot, fresh);
    unlock_write();
    free_later(old, uses_call);
    if (++batched == batch_size) {
        batched = 0;
        twophase_barrier();
    }
}

#include "loops/update.h"
