/* Locks for updaters. Both spin briefly and then sleep, and both record their owner, so that a
 * stall report can name a deadlock that runs through them.
 *
 * All-zero bytes are an unlocked lock, and there is nothing to destroy. They are not recursive,
 * and do not work between processes. After fork, the child's thread still holds what the forking
 * thread held. Misuse logs the cause and aborts: locking twice, unlocking another thread's lock,
 * or waiting for a thread that did not survive a fork. A trylock of NULL gives EINVAL.
 *
 * No call allocates or changes errno. Reader, callback; not in a signal handler. A reader that
 * waits for a lock holds up grace periods, so never wait for one under a lock that readers take.
 */
#ifndef TWOPHASE_LOCK_H
#define TWOPHASE_LOCK_H

#include <twophase/twophase.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Small enough for every element. A running thread may overtake sleepers. Frozen: 4 bytes. */
struct twophase_mutex {
    uint32_t opaque;
};
#define TWOPHASE_MUTEX_INIT                                                                        \
    { 0 }

/* Blocks. */
TWOPHASE_API void twophase_mutex_lock(struct twophase_mutex *mutex);
/* Returns 0, or EBUSY if any thread holds it. Never blocks. */
TWOPHASE_API int twophase_mutex_trylock(struct twophase_mutex *mutex);
/* Never blocks. The next owner may free the mutex before this returns. */
TWOPHASE_API void twophase_mutex_unlock(struct twophase_mutex *mutex);

/* An MCS queue lock: first come, first served, and each waiter watches its own cache line. The
 * queue nodes are on the waiters' stacks, so callers pass none. Frozen: four words. */
struct twophase_mcs {
    uintptr_t opaque[4];
};
#define TWOPHASE_MCS_INIT                                                                          \
    {                                                                                              \
        { 0 }                                                                                      \
    }

/* Blocks. */
TWOPHASE_API void twophase_mcs_lock(struct twophase_mcs *lock);
/* Returns 0, or EBUSY if any thread holds it. Never blocks. */
TWOPHASE_API int twophase_mcs_trylock(struct twophase_mcs *lock);
/* Never blocks. The next owner may free the lock before this returns. */
TWOPHASE_API void twophase_mcs_unlock(struct twophase_mcs *lock);

#ifdef __cplusplus
}
#endif

#endif
