/* How the liburcu layer runs call_rcu and defer_rcu. No name in this file is for direct use.
 *
 * A serial queue has a thread that runs its callbacks in order. It is named by a number from 1 to
 * 65535. Each flavour has a set of them, numbered from 0 to 2. */
#ifndef TWOPHASE_INTERNAL_SERIAL_H
#define TWOPHASE_INTERNAL_SERIAL_H

#include <pthread.h>
#include <twophase/twophase.h>

#ifdef __cplusplus
extern "C" {
#endif

#define TWOPHASE_INTERNAL_MEMB_SET 0u
#define TWOPHASE_INTERNAL_QSBR_SET 1u
#define TWOPHASE_INTERNAL_BP_SET 2u

/* The two queues that each set always has. */
#define TWOPHASE_INTERNAL_DEFAULT_QUEUE(set) (2 * (set) + 1)
#define TWOPHASE_INTERNAL_DEFER_QUEUE(set) (2 * (set) + 2)

/* Comes before any other use of the set, and may be repeated. Each of the set's threads calls
 * `begin_thread` with its queue before its first callback. */
TWOPHASE_API void twophase_internal_serial_open(unsigned set, void (*begin_thread)(unsigned));

/* 0, with errno set, if there is no memory or thread for it. */
TWOPHASE_API unsigned twophase_internal_serial_create(unsigned set, bool is_real_time, int cpu);
/* Ends the queue's thread. The callbacks of a created queue pass to the default one; the defer
 * queue keeps its own, and gets a new thread when it needs one. */
TWOPHASE_API void twophase_internal_serial_free(unsigned queue);
/* -1 if no queue has that number now. */
TWOPHASE_API int twophase_internal_serial_set_of(uintptr_t queue);
/* Starts the queue's thread if it has none. False if that fails. Unless `thread` is NULL it gets
 * the thread's id, and the caller may join that once the queue is freed. */
TWOPHASE_API bool twophase_internal_serial_start(unsigned queue, pthread_t *thread);

/* With `may_be_freed`, a queue that has just been freed passes the call on, and does not abort. */
TWOPHASE_API void twophase_internal_serial_call(struct twophase_head *head,
                                                void (*fn)(struct twophase_head *), unsigned queue,
                                                bool may_be_freed);
/* False when out of memory. */
TWOPHASE_API bool twophase_internal_serial_defer(unsigned set, void (*fn)(void *), void *argument);
/* For the defer queue, or for the default queue and all created ones. */
TWOPHASE_API void twophase_internal_serial_barrier(unsigned queue);

/* One thread at a time has the fork lock. It may take it again. */
TWOPHASE_API void twophase_internal_serial_lock_forks(void);
TWOPHASE_API void twophase_internal_serial_unlock_forks(void);
/* Between these two the caller has that lock, none of the set's callbacks runs, and a child that
 * the caller forks inherits them. Pauses nest. */
TWOPHASE_API void twophase_internal_serial_pause(unsigned set);
TWOPHASE_API void twophase_internal_serial_resume(unsigned set, bool is_child);
/* How many this thread has open. */
TWOPHASE_API unsigned twophase_internal_serial_pauses(unsigned set);

/* Logs "caller: cause" as an error, at any log level. */
TWOPHASE_API void twophase_internal_log_error(const char *caller, const char *cause);

#ifdef __cplusplus
}
#endif

#endif
