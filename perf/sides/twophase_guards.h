/* What the sides with default-domain guards share. */
#include "sides/stateless.h"
#include "sides/twophase_common.h"

typedef struct twophase_head side_head;
#define side_call twophase_call
#define side_drain twophase_barrier

static inline void start_library(void) {
    succeed(twophase_init(), "twophase_init");
}

static inline uint64_t side_read(void *self, struct object **slot) {
    (void)self;
    twophase_read_lock();
    const uint64_t value = twophase_dereference(*slot)->value;
    twophase_read_unlock();
    return value;
}

static void free_object(side_head *head) {
    free(head);
}

static inline void free_later(struct object *old, bool through_call) {
    if (through_call)
        twophase_call((side_head *)old, free_object);
    else
        succeed(twophase_free_deferred(old), "twophase_free_deferred");
}
