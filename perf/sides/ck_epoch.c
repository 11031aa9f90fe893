/* Concurrency Kit's epochs, polled every 256 retires. The records lie in one array, which is the
 * fastest to scan, and each thread keeps its record's address in a register. */
#include "loops/side.h"

#include <ck_epoch.h>

enum { most_threads = 4096, retires_between_polls = 256 };

static struct BENCH_OWN_LINE { ck_epoch_t epoch; } global;

static struct member {
    ck_epoch_record_t record;
    unsigned retires;
} members[most_threads];
static unsigned member_count;

static inline void side_start(void) {
    ck_epoch_init(&global.epoch);
}

static inline void *side_attach(void) {
    const unsigned index = ck_pr_faa_uint(&member_count, 1);
    if (index >= most_threads)
        bench_fail("more than %d threads", most_threads);
    ck_epoch_register(&global.epoch, &members[index].record, NULL);
    return &members[index];
}

#define side_attach_waiter side_attach
#define side_synchronize ck_epoch_synchronize

/* Only a record's owner may run its callbacks, so the drain is here. */
static inline void side_detach(void *self) {
    struct member *member = self;
    if (member->retires > 0)
        ck_epoch_barrier(&member->record);
}

static inline void side_drain(void) {}

static inline uint64_t side_read(void *self, struct object **slot) {
    ck_epoch_begin(self, NULL);
    const uint64_t value = ((struct object *)ck_pr_load_ptr(slot))->value;
    ck_epoch_end(self, NULL);
    return value;
}

static void free_object(ck_epoch_entry_t *entry) {
    free(entry);
}

static inline void side_replace(void *self, struct object **slot, struct object *fresh) {
    struct member *member = self;
    ck_pr_fence_store_atomic();
    ck_epoch_call(&member->record, ck_pr_fas_ptr(slot, fresh), free_object);
    if (++member->retires % retires_between_polls == 0)
        ck_epoch_poll(&member->record);
}

#include "loops/read.h"
#include "loops/update.h"
#include "loops/wait.h"
