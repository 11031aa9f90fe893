/* What liburcu's flavours share. Define FLAVOUR(name) and include the flavour's header first.
 * The build defines _LGPL_SOURCE, so readers are inlined. */
#include "loops/side.h"

static inline void *side_attach(void) {
    FLAVOUR(register_thread)();
    return NULL;
}

static inline void side_detach(void *self) {
    (void)self;
    FLAVOUR(unregister_thread)();
}

static inline void *side_attach_waiter(void) {
    return NULL;
}

static inline void side_synchronize(void *self) {
    (void)self;
    FLAVOUR(synchronize_rcu)();
}

static inline uint64_t side_read(void *self, struct object **slot) {
    (void)self;
    FLAVOUR(read_lock)();
    const uint64_t value = rcu_dereference(*slot)->value;
    FLAVOUR(read_unlock)();
#ifdef REPORT_AFTER_READ
    FLAVOUR(quiescent_state)();
#endif
    return value;
}
