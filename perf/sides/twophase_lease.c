/* The library with a lease for each read. */
#include "sides/stateless.h"
#include "sides/twophase_common.h"

#include <errno.h>

static inline void side_start(void) {
    succeed(twophase_init(), "twophase_init");
}

static inline uint64_t side_read(void *self, struct object **slot) {
    (void)self;
    struct twophase_lease *lease = twophase_lease_begin();
    succeed(lease ? 0 : ENOMEM, "twophase_lease_begin");
    const uint64_t value = twophase_dereference(*slot)->value;
    twophase_lease_end(lease);
    return value;
}

#include "loops/read.h"
