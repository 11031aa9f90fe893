/* The locks that the papers measure against, behind one interface.
 *
 * A program holds one lock: the build names its header in BASELINE_LOCK. That header defines
 * lock_write and unlock_write, and if readers can share it, LOCK_SHARES_READS with lock_start,
 * lock_read and unlock_read.
 */
#ifndef PERF_LOCKS_BASELINE_H
#define PERF_LOCKS_BASELINE_H

enum { most_places = 1024 };

/* Where a thread runs; for lock_start, how many there are of each. Only speed depends on it. */
struct place {
    unsigned cpu, quad;
};

#include BASELINE_LOCK

#ifndef LOCK_SHARES_READS
static inline void lock_start(struct place counts) {
    (void)counts;
}

static inline void lock_read(struct place place) {
    (void)place;
    lock_write();
}

static inline void unlock_read(struct place place) {
    (void)place;
    unlock_write();
}
#endif

#endif
