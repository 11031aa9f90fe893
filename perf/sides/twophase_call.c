/* The library with guards, where old objects go to twophase_call. */
#include "sides/twophase_guards.h"

#define side_start start_library

static inline void side_replace(void *self, struct object **slot, struct object *fresh) {
    (void)self;
    free_later(twophase_exchange_pointer(*slot, fresh), true);
}

#include "loops/update.h"
