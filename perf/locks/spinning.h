/* Waiting by spinning, and the test-and-set lock that several baselines are made of. */
#ifndef PERF_LOCKS_SPINNING_H
#define PERF_LOCKS_SPINNING_H

#include "harness/bench.h"

#include <sched.h>

/* The papers' kernel never preempts a holder. Here it can, so a long wait gives up the CPU. */
static inline void spin_once(unsigned *spins) {
    if (++*spins % 1024 == 0)
        sched_yield();
    else
        bench_pause();
}

struct BENCH_OWN_LINE spinlock {
    bool held;
};

static inline void spinlock_lock(struct spinlock *lock) {
    unsigned spins = 0;
    /* order: baseline-set pairs with baseline-clear. Else a holder misses the last one's writes. */
    while (__atomic_exchange_n(&lock->held, true, __ATOMIC_ACQUIRE))
        while (__atomic_load_n(&lock->held, __ATOMIC_RELAXED))
            spin_once(&spins);
}

static inline void spinlock_unlock(struct spinlock *lock) {
    /* order: baseline-clear pairs with baseline-set. Else the section leaks past the unlock. */
    __atomic_store_n(&lock->held, false, __ATOMIC_RELEASE);
}

#endif
