/* pthread_rwlock, with its default attributes. */
#include "harness/bench.h"

#include <pthread.h>

#define LOCK_SHARES_READS

static pthread_rwlock_t the_lock BENCH_OWN_LINE = PTHREAD_RWLOCK_INITIALIZER;

static inline void lock_start(struct place counts) {
    (void)counts;
}

#define lock_read(place) ((void)(place), pthread_rwlock_rdlock(&the_lock))
#define unlock_read(place) ((void)(place), pthread_rwlock_unlock(&the_lock))
#define lock_write() pthread_rwlock_wrlock(&the_lock)
#define unlock_write() pthread_rwlock_unlock(&the_lock)
