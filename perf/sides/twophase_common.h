/* What the library's sides share. They use the public header and the shared library alone. */
#include "loops/side.h"

#include <string.h>
#include <twophase/twophase.h>

static inline void succeed(int error, const char *what) {
    if (__builtin_expect(error, 0))
        bench_fail("%s: %s", what, strerror(error));
}

static inline void *side_attach_waiter(void) {
    return NULL;
}

static inline void side_synchronize(void *self) {
    (void)self;
    twophase_synchronize();
}
