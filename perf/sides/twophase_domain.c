/* The library's guards in a created domain. */
#include "sides/twophase_common.h"

static struct twophase_domain *domain;

static inline void side_start(void) {
    succeed(twophase_init(), "twophase_init");
    succeed(twophase_domain_create(&domain), "twophase_domain_create");
}

static inline void *side_attach(void) {
    return domain;
}

static inline void side_detach(void *self) {
    (void)self;
}

static inline uint64_t side_read(void *self, struct object **slot) {
    twophase_domain_read_lock(self);
    const uint64_t value = twophase_dereference(*slot)->value;
    twophase_domain_read_unlock(self);
    return value;
}

#include "loops/read.h"
