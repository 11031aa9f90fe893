/* libtwophase: read-copy update for user space. C99 and later, and C++.
 *
 * An updater publishes new state, then cleans up the old after a grace period: a span in which
 * every read section that was open at its start has ended. Readers take no lock.
 *
 * Functions that can fail return 0 or a positive errno value. A void function that is misused
 * logs the cause and aborts. Each comment ends with where the function may be called:
 *   reader    inside a read section of the same domain
 *   callback  inside a twophase_call callback or a twophase_retire destroy function
 *   signal    inside a signal handler
 */
#ifndef TWOPHASE_TWOPHASE_H
#define TWOPHASE_TWOPHASE_H

#include <twophase/internal/container_of.h>

#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TWOPHASE_VERSION_MAJOR 1
#define TWOPHASE_VERSION_MINOR 1
#define TWOPHASE_VERSION_PATCH 0

#define TWOPHASE_API __attribute__((visibility("default")))

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Readers ----
 * These three and twophase_quiescent are inline, and also exported for FFI. A thread needs no
 * registration. All reader calls keep errno. */

/* Begins a read section. Sections nest, up to 32,767 deep.
 * Waits for no updater and never calls malloc. Reader, callback, signal. */
TWOPHASE_API void twophase_read_lock(void);

/* Ends the innermost read section, on the thread that began it. While an updater sleeps for a
 * reader that was preempted on this CPU, it may yield the CPU a few times, unless it is real-time.
 * Never blocks or allocates. Reader, callback, signal. */
TWOPHASE_API void twophase_read_unlock(void);

/* Whether this thread is in a read section or online. Leases do not count.
 * Never blocks or allocates. Reader, callback, signal. */
TWOPHASE_API bool twophase_read_held(void);

/* ---- Protected pointers ----
 * `p` is a pointer lvalue, and `...` is one value, which may contain commas. Each argument is
 * evaluated once, and a value must be assignable to `p`.
 * None blocks or allocates. Reader, callback, signal. */

/* Loads `p`. The result is valid until the read section ends.
 * order: pointer-read pairs with pointer-write. Else an object is seen uninitialised. */
#define twophase_dereference(p) __atomic_load_n(&(p), __ATOMIC_CONSUME)

/* Publishes the value: a reader that loads it also sees how it was initialised.
 * order: pointer-write pairs with pointer-read. Else an object is seen uninitialised. */
#define twophase_assign_pointer(p, ...)                                                            \
    __atomic_store_n(&(p), TWOPHASE_INTERNAL_AS(p, (__VA_ARGS__)), __ATOMIC_RELEASE)

/* clang-format off */
/* Publishes the value and gives the old one.
 * order: pointer-write pairs with pointer-read. Else an object is seen uninitialised. */
#define twophase_exchange_pointer(p, ...)                                                          \
    __extension__({                                                                                \
        __atomic_exchange_n(&(p), TWOPHASE_INTERNAL_AS(p, (__VA_ARGS__)), __ATOMIC_SEQ_CST);       \
    })
/* clang-format on */

/* Publishes the value if `p` equals `expected`. Gives the old one either way.
 * order: pointer-write pairs with pointer-read. Else an object is seen uninitialised. */
#define twophase_compare_exchange_pointer(p, expected, ...)                                        \
    __extension__({                                                                                \
        __sync_val_compare_and_swap(&(p), TWOPHASE_INTERNAL_AS(p, expected),                       \
                                    TWOPHASE_INTERNAL_AS(p, (__VA_ARGS__)));                       \
    })

/* ---- Event loops ---- */

/* Opens a read section that lasts until the next twophase_quiescent, and so on until
 * twophase_thread_offline. Does nothing on a thread that is already online.
 * Waits for no updater and never calls malloc. Reader. */
TWOPHASE_API void twophase_thread_online(void);

/* Reports that this online thread holds no protected pointer. Reports nothing inside a guard, on
 * an offline thread, or for the host of a destroy function or log handler. Never blocks or
 * allocates. Reader, callback. */
TWOPHASE_API void twophase_quiescent(void);

/* Stops reading, as before a call that blocks. Does nothing on a thread that is not online.
 * Never blocks or allocates. Reader, callback. */
TWOPHASE_API void twophase_thread_offline(void);

/* Never blocks or allocates. Reader, callback, signal. */
TWOPHASE_API bool twophase_thread_is_online(void);

/* ---- Coroutines and fibers ---- */

struct twophase_lease;

/* Begins a read section that any thread may end. NULL when out of memory.
 * Waits for no updater; may allocate. Reader, callback. */
TWOPHASE_API struct twophase_lease *twophase_lease_begin(void);

/* Ends a lease of any domain. NULL is ignored. Never blocks or allocates. Reader, callback. */
TWOPHASE_API void twophase_lease_end(struct twophase_lease *lease);

/* ---- Waiting for a grace period ----
 * An online thread is offline while it waits. */

typedef uint64_t twophase_generation_t;

/* Returns once every read section that was open at the call has ended. Aborts inside a guard.
 * Blocks; allocates on first use. Callback. */
TWOPHASE_API void twophase_synchronize(void);

/* The same with a time limit. Returns 0, ETIMEDOUT, or EDEADLK inside a guard.
 * Blocks; allocates on first use. Callback. */
TWOPHASE_API int twophase_synchronize_timeout(uint64_t nanoseconds);

/* Asks for a grace period in the background and names it.
 * Never waits; may start the detector thread. Reader, callback. */
TWOPHASE_API twophase_generation_t twophase_poll_start(void);

/* Whether that grace period has ended. True orders memory as twophase_synchronize does. Aborts on
 * a generation that cannot have come from twophase_poll_start.
 * Waits for no reader; may start the detector thread. Reader, callback. */
TWOPHASE_API bool twophase_poll_done(twophase_generation_t generation);

/* ---- Phase two ----
 * Over their domain's backlog limit, the calls that queue accept the work and then pause; see
 * TWOPHASE_THROTTLE. Work queued before a fork runs in the parent only. */

/* Embed one in the object. It needs no initialisation, and belongs to the library from
 * twophase_call until the callback starts. Frozen: two words. */
struct twophase_head {
    struct twophase_head *next;
    void (*fn)(struct twophase_head *);
};

/* Runs `fn(head)` once, on a worker thread, after a grace period. One thread's callbacks run in
 * order. Cannot fail, and is safe under any lock. May allocate. Reader, callback. */
TWOPHASE_API void twophase_call(struct twophase_head *head, void (*fn)(struct twophase_head *));

/* The same, and `bytes` counts towards the backlog until the callback has run. */
TWOPHASE_API void twophase_call_sized(struct twophase_head *head,
                                      void (*fn)(struct twophase_head *), size_t bytes);

/* Runs `destroy(object)` once after a grace period: on a worker, or inside a later
 * twophase_retire or twophase_barrier. So `destroy` must not lock or wait; use twophase_call for
 * that. It cannot end its host's online section. `bytes` counts towards the backlog (0: unknown).
 * Returns 0, ENOMEM, or EINVAL (no `destroy`, or TWOPHASE_CHECK finds the object queued already);
 * on an error nothing is queued. May allocate. Reader, callback. */
TWOPHASE_API int twophase_retire(void *object, void (*destroy)(void *), size_t bytes);

/* Calls free(malloced) after a grace period; NULL is ignored. Safe under any lock. Returns as
 * twophase_retire does. May allocate. Reader, callback. */
TWOPHASE_API int twophase_free_deferred(void *malloced);

/* Returns once all work that any thread, sleeping or dead, queued before it has run, with the
 * teardown of any container that this work destroys, but not the cleanup of an object that has a
 * hold. Aborts inside a guard or a callback. Blocks; may start helper threads. */
TWOPHASE_API void twophase_barrier(void);

/* Whether this thread is inside a callback or a destroy function.
 * Never blocks or allocates. Reader, callback, signal. */
TWOPHASE_API bool twophase_in_callback(void);

/* ---- Life cycle (optional) ---- */

/* Pays the start-up cost now: reads the environment and the topology, registers for membarrier
 * and starts the helper threads. Returns 0, or EAGAIN if a helper could not start; the library
 * works even then. Blocks briefly; allocates. Reader, callback. */
TWOPHASE_API int twophase_init(void);

/* Runs all queued work of all domains, and the work that it queues, joins the helpers and frees
 * the library's heap memory. Later use starts afresh. Returns 0, or EDEADLK inside a guard or a
 * callback. Blocks. */
TWOPHASE_API int twophase_shutdown(void);

/* ---- Domains ----
 * A grace period waits for the readers of its own domain only. The calls above use the default
 * domain, whose readers are the fastest. Each twophase_domain_ form below behaves, blocks and
 * allocates as the call of the same name above. A NULL or destroyed domain gives EINVAL from one
 * that returns an int, and aborts any other. */

struct twophase_domain;

/* Never blocks or calls malloc. Reader, callback, signal. */
TWOPHASE_API struct twophase_domain *twophase_domain_default(void);

/* Returns 0, EINVAL or ENOMEM. Never blocks; allocates. Reader, callback. */
TWOPHASE_API int twophase_domain_create(struct twophase_domain **domain);

/* Runs the domain's queued work, then frees it; NULL is ignored. Returns 0; EBUSY while it has a
 * guard, an online thread, a lease, a waiter, or a cleanup that waits for a hold; EDEADLK inside a
 * callback; EINVAL for the default domain. On an error the domain stays usable. Blocks. */
TWOPHASE_API int twophase_domain_destroy(struct twophase_domain *domain);

TWOPHASE_API void twophase_domain_read_lock(struct twophase_domain *domain);
TWOPHASE_API void twophase_domain_read_unlock(struct twophase_domain *domain);
TWOPHASE_API bool twophase_domain_read_held(struct twophase_domain *domain);
/* Returns 0, or ENOMEM if this is the thread's first use of the domain; it then stays offline. */
TWOPHASE_API int twophase_domain_thread_online(struct twophase_domain *domain);
TWOPHASE_API void twophase_domain_quiescent(struct twophase_domain *domain);
TWOPHASE_API void twophase_domain_thread_offline(struct twophase_domain *domain);
TWOPHASE_API bool twophase_domain_thread_is_online(struct twophase_domain *domain);
TWOPHASE_API struct twophase_lease *twophase_domain_lease_begin(struct twophase_domain *domain);
TWOPHASE_API void twophase_domain_synchronize(struct twophase_domain *domain);
TWOPHASE_API int twophase_domain_synchronize_timeout(struct twophase_domain *domain,
                                                     uint64_t nanoseconds);
TWOPHASE_API twophase_generation_t twophase_domain_poll_start(struct twophase_domain *domain);
TWOPHASE_API bool twophase_domain_poll_done(struct twophase_domain *domain,
                                            twophase_generation_t generation);
TWOPHASE_API void twophase_domain_call(struct twophase_domain *domain, struct twophase_head *head,
                                       void (*fn)(struct twophase_head *));
TWOPHASE_API void twophase_domain_call_sized(struct twophase_domain *domain,
                                             struct twophase_head *head,
                                             void (*fn)(struct twophase_head *), size_t bytes);
TWOPHASE_API int twophase_domain_retire(struct twophase_domain *domain, void *object,
                                        void (*destroy)(void *), size_t bytes);
TWOPHASE_API int twophase_domain_free_deferred(struct twophase_domain *domain, void *malloced);
TWOPHASE_API void twophase_domain_barrier(struct twophase_domain *domain);

/* ---- Diagnosis ---- */

/* The running library's version, such as "1.1.0".
 * Never blocks or allocates. Reader, callback, signal. */
TWOPHASE_API const char *twophase_version(void);

/* Later versions add fields at the end. */
struct twophase_stats {
    size_t size; /* set it to sizeof(struct twophase_stats); becomes the bytes filled in */

    /* Of the domain. */
    uint64_t grace_periods;  /* that have ended */
    uint64_t forced_periods; /* of those, how many had to look for idle readers */
    uint64_t stalls;         /* reports made */
    uint64_t queued;         /* calls, retires and deferred frees accepted */
    uint64_t completed;      /* of those, how many have run */
    uint64_t batches;        /* groups of them that shared a grace period */
    uint64_t active_readers; /* threads and leases in the combining tree */
    uint64_t parked_readers; /* those outside it, which cost a grace period nothing */
    uint64_t tree_nodes;
    uint64_t tree_depth;
    uint64_t uses_membarrier; /* 1, or 0 when readers use a fence */

    /* Of the process. Other domains' share of the backlog may lag by some hundreds a thread. */
    uint64_t pending;
    uint64_t pending_bytes;
    uint64_t peak_pending;
    uint64_t throttled;   /* calls that paused over a limit */
    uint64_t membarriers; /* system calls made */
    uint64_t threads;     /* live threads that have used the library */
    uint64_t workers;
    uint64_t cpus; /* this and the next two are 0 until the topology is loaded */
    uint64_t core_groups;
    uint64_t quads;
    uint64_t uses_jemalloc;   /* 1 or 0 */
    uint64_t holds;           /* that are open */
    uint64_t held_cleanups;   /* set aside until their objects' holds end; not in `pending` */
    uint64_t hazard_pointers; /* that exist */
    uint64_t hazard_retired;  /* objects retired for hazard pointers, and not yet reclaimed */
};

/* As with stat(2), the function shares its struct's name. */
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wshadow"
/* Fills in as much as `stats->size` allows. Returns 0, or EINVAL for a size that holds no field.
 * Waits for no reader and never calls malloc. Reader, callback. */
TWOPHASE_API int twophase_stats(struct twophase_stats *stats);
#pragma GCC diagnostic pop
TWOPHASE_API int twophase_domain_stats(struct twophase_domain *domain,
                                       struct twophase_stats *stats);

/* Writes the settings, statistics and open read sections of all domains as text for people.
 * Returns 0 or the errno of write(2). Blocks only on `fd`; never calls malloc. Reader, callback. */
TWOPHASE_API int twophase_dump(int fd);

enum twophase_log_level {
    TWOPHASE_LOG_ERROR = 1,
    TWOPHASE_LOG_WARN = 2,
    TWOPHASE_LOG_INFO = 3,
    TWOPHASE_LOG_DEBUG = 4
};

/* Gets one line of plain text with no newline, on any thread, the library's own included. It
 * should return promptly, and may read and call twophase_stats or twophase_dump, but must not
 * wait for a grace period. */
typedef void (*twophase_log_handler_t)(enum twophase_log_level level, const char *message,
                                       void *context);

/* Sends messages to `handler` in place of standard error; NULL restores that. A message already
 * under way may still reach the old handler. Never waits for a reader, and never allocates.
 * Reader, callback. */
TWOPHASE_API void twophase_set_log_handler(twophase_log_handler_t handler, void *context);

#ifdef __cplusplus
}
#endif

#include <twophase/internal/inline.h>

#endif
