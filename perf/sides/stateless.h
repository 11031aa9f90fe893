/* For a side whose threads need no registration. */
#include <stddef.h>

static inline void *side_attach(void) {
    return NULL;
}

static inline void side_detach(void *self) {
    (void)self;
}
