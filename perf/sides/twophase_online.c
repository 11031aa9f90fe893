/* The library with online threads, which report after every read. */
#include "sides/twophase_common.h"

static inline void side_start(void) {
    succeed(twophase_init(), "twophase_init");
}

static inline void *side_attach(void) {
    twophase_thread_online();
    return NULL;
}

static inline void side_detach(void *self) {
    (void)self;
    twophase_thread_offline();
}

static inline uint64_t side_read(void *self, struct object **slot) {
    (void)self;
    const uint64_t value = twophase_dereference(*slot)->value;
    twophase_quiescent();
    return value;
}

#include "loops/read.h"
#include "loops/wait.h"
