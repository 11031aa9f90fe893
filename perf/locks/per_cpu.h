/* Hsieh and Weihl's distributed reader-writer lock, the papers' "drw". A reader takes its own
 * CPU's spinlock. A writer takes a gate, then every CPU's. Readers wait while the gate is shut,
 * or they would starve the writer. */
#include "locks/spinning.h"

#define LOCK_SHARES_READS

static struct spinlock gate, cpu_locks[most_places];
static unsigned cpu_count;

static inline void lock_start(struct place counts) {
    cpu_count = counts.cpu;
}

static inline void lock_read(struct place place) {
    for (unsigned spins = 0; __atomic_load_n(&gate.held, __ATOMIC_RELAXED);)
        spin_once(&spins);
    spinlock_lock(&cpu_locks[place.cpu]);
}

static inline void unlock_read(struct place place) {
    spinlock_unlock(&cpu_locks[place.cpu]);
}

static inline void lock_write(void) {
    spinlock_lock(&gate);
    for (unsigned i = 0; i < cpu_count; i++)
        spinlock_lock(&cpu_locks[i]);
}

static inline void unlock_write(void) {
    for (unsigned i = 0; i < cpu_count; i++)
        spinlock_unlock(&cpu_locks[i]);
    spinlock_unlock(&gate);
}
