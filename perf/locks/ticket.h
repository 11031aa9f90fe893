/* A ticket lock: first come, first served. */
#include "locks/spinning.h"

static struct BENCH_OWN_LINE { unsigned next, serving; } tickets;

static inline void lock_write(void) {
    const unsigned mine = __atomic_fetch_add(&tickets.next, 1, __ATOMIC_RELAXED);
    /* order: baseline-turn pairs with baseline-serve. Else a holder misses earlier writes. */
    for (unsigned spins = 0; __atomic_load_n(&tickets.serving, __ATOMIC_ACQUIRE) != mine;)
        spin_once(&spins);
}

static inline void unlock_write(void) {
    const unsigned next = __atomic_load_n(&tickets.serving, __ATOMIC_RELAXED) + 1;
    /* order: baseline-serve pairs with baseline-turn. Else the section leaks past the unlock. */
    __atomic_store_n(&tickets.serving, next, __ATOMIC_RELEASE);
}
