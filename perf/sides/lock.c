/* One baseline lock around the whole table. An old object is freed as soon as it is unlocked.
 * Here a quad is a NUMA node. */
#include "locks/baseline.h"
#include "loops/side.h"

#include <sched.h>

static __thread struct place own_place;

static inline struct place here(void) {
    struct place place = {0, 0};
    if (getcpu(&place.cpu, &place.quad) != 0 || place.cpu >= most_places ||
        place.quad >= most_places)
        bench_fail("cannot tell which CPU this is");
    return place;
}

static inline void side_start(void) {
    struct place counts = {0, 0};
    for (int i = 0; i < bench_cpus(); i++) {
        bench_bind(i, 1);
        const struct place place = here();
        counts.cpu = place.cpu < counts.cpu ? counts.cpu : place.cpu + 1;
        counts.quad = place.quad < counts.quad ? counts.quad : place.quad + 1;
    }
    bench_bind(0, bench_cpus());
    lock_start(counts);
}

static inline void *side_attach(void) {
    own_place = here();
    return NULL;
}

#define side_detach(self) ((void)(self))

static inline void side_drain(void) {}

static inline uint64_t side_read(void *self, struct object **slot) {
    (void)self;
    const struct place place = own_place;
    lock_read(place);
    const uint64_t value = (*slot)->value;
    unlock_read(place);
    return value;
}

static inline void side_replace(void *self, struct object **slot, struct object *fresh) {
    (void)self;
    lock_write();
    struct object *old = *slot;
    *slot = fresh;
    unlock_write();
    free(old);
}

#include "loops/update.h"
