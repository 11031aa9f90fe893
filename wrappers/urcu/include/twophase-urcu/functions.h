/* liburcu's functions, on libtwophase. Include liburcu's usual headers, not this one.
 *
 * Each function keeps its name in source but links as twophase_NAME. So a rebuilt program can
 * never bind to the real liburcu, nor capture the calls of a library that still uses it.
 * The lists below declare the functions here, and define them in the libraries.
 *
 * Each may be called where liburcu's manual allows. Readers and pointer functions never block or
 * call malloc. docs/liburcu-layer.md has the rest.
 */
#ifndef TWOPHASE_URCU_FUNCTIONS_H
#define TWOPHASE_URCU_FUNCTIONS_H

#include <pthread.h>
#include <twophase/twophase.h>
#include <urcu/urcu-poll.h>

/* clang-format off */
/* Each entry is X(prefix, result, name, parameters, arguments). */
#define TWOPHASE_URCU_READER_FUNCTIONS(X, p)                                                       \
    X(p, void, read_lock, (void), ())                                                              \
    X(p, void, read_unlock, (void), ())                                                            \
    X(p, int, read_ongoing, (void), ())                                                            \
    X(p, void, quiescent_state, (void), ())                                                        \
    X(p, void, thread_offline, (void), ())                                                         \
    X(p, void, thread_online, (void), ())                                                          \
    X(p, void, register_thread, (void), ())                                                        \
    X(p, void, unregister_thread, (void), ())

#define TWOPHASE_URCU_UPDATER_FUNCTIONS(X, p)                                                      \
    X(p, void, synchronize_rcu, (void), ())                                                        \
    X(p, struct urcu_gp_poll_state, start_poll_synchronize_rcu, (void), ())                        \
    X(p, bool, poll_state_synchronize_rcu, (struct urcu_gp_poll_state state), (state))             \
    X(p, void, call_rcu, (struct rcu_head *head, void (*fn)(struct rcu_head *)), (head, fn))       \
    X(p, void, barrier, (void), ())                                                                \
    X(p, struct call_rcu_data *, create_call_rcu_data, (unsigned long flags, int cpu),             \
      (flags, cpu))                                                                                \
    X(p, void, call_rcu_data_free, (struct call_rcu_data *handle), (handle))                       \
    X(p, struct call_rcu_data *, get_default_call_rcu_data, (void), ())                            \
    X(p, struct call_rcu_data *, get_cpu_call_rcu_data, (int cpu), (cpu))                          \
    X(p, struct call_rcu_data *, get_thread_call_rcu_data, (void), ())                             \
    X(p, struct call_rcu_data *, get_call_rcu_data, (void), ())                                    \
    X(p, pthread_t, get_call_rcu_thread, (struct call_rcu_data *handle), (handle))                 \
    X(p, void, set_thread_call_rcu_data, (struct call_rcu_data *handle), (handle))                 \
    X(p, int, set_cpu_call_rcu_data, (int cpu, struct call_rcu_data *handle), (cpu, handle))       \
    X(p, int, create_all_cpu_call_rcu_data, (unsigned long flags), (flags))                        \
    X(p, void, free_all_cpu_call_rcu_data, (void), ())                                             \
    X(p, void, defer_rcu, (void (*fn)(void *), void *argument), (fn, argument))                    \
    X(p, int, defer_register_thread, (void), ())                                                   \
    X(p, void, defer_unregister_thread, (void), ())                                                \
    X(p, void, defer_barrier, (void), ())                                                          \
    X(p, void, defer_barrier_thread, (void), ())                                                   \
    X(p, void, call_rcu_before_fork, (void), ())                                                   \
    X(p, void, call_rcu_after_fork_parent, (void), ())                                             \
    X(p, void, call_rcu_after_fork_child, (void), ())                                              \
    X(p, void, register_rculfhash_atfork, (struct urcu_atfork *hooks), (hooks))                    \
    X(p, void, unregister_rculfhash_atfork, (struct urcu_atfork *hooks), (hooks))

#define TWOPHASE_URCU_POINTER_FUNCTIONS(X, p)                                                      \
    X(p, void *, dereference_sym, (void *value), (value))                                          \
    X(p, void *, dereference_sym2, (void **slot), (slot))                                          \
    X(p, void *, set_pointer_sym, (void **slot, void *value), (slot, value))                       \
    X(p, void *, xchg_pointer_sym, (void **slot, void *value), (slot, value))                      \
    X(p, void *, cmpxchg_pointer_sym, (void **slot, void *old, void *value), (slot, old, value))

/* These have nothing to do: libtwophase starts by itself, and resets its readers after a fork. */
#define TWOPHASE_URCU_IDLE_FUNCTIONS(X, p)                                                         \
    X(p, void, init, (void), ())                                                                   \
    X(p, void, exit, (void), ())                                                                   \
    X(p, void, defer_exit, (void), ())                                                             \
    X(p, void, register, (void), ())                                                               \
    X(p, void, before_fork, (void), ())                                                            \
    X(p, void, after_fork_parent, (void), ())                                                      \
    X(p, void, after_fork_child, (void), ())

#define TWOPHASE_URCU_FLAVOR_FUNCTIONS(X, p)                                                       \
    TWOPHASE_URCU_READER_FUNCTIONS(X, p)                                                           \
    TWOPHASE_URCU_UPDATER_FUNCTIONS(X, p)                                                          \
    TWOPHASE_URCU_IDLE_FUNCTIONS(X, p)
/* clang-format on */

#ifdef __cplusplus
extern "C" {
#endif

struct call_rcu_data;
struct rcu_flavor_struct;
struct rcu_head;
struct urcu_atfork;

/* The domains behind two of the flavours, for twophase_domain_ calls; memb uses the default one.
 * They are set before any code runs. Do not change or destroy them. */
TWOPHASE_API extern struct twophase_domain *twophase_urcu_qsbr_domain;
TWOPHASE_API extern struct twophase_domain *twophase_urcu_bp_domain;

/* For the inline urcu_qsbr_quiescent_state, and so frozen. */
TWOPHASE_API extern __thread struct twophase_internal_words twophase_urcu_qsbr_words
    __attribute__((tls_model("initial-exec")));
TWOPHASE_API void twophase_urcu_qsbr_report(void) __attribute__((cold));

/* NOLINTBEGIN(bugprone-macro-parentheses) */

#define TWOPHASE_URCU_DECLARE(p, result, name, parameters, arguments)                              \
    TWOPHASE_API result p##_##name parameters __asm__("twophase_" #p "_" #name);
#define TWOPHASE_URCU_DECLARE_FLAVOR(p)                                                            \
    TWOPHASE_URCU_FLAVOR_FUNCTIONS(TWOPHASE_URCU_DECLARE, p)                                       \
    TWOPHASE_API extern const struct rcu_flavor_struct p##_flavor __asm__("twophase_" #p "_flavo"  \
                                                                          "r");

TWOPHASE_URCU_DECLARE_FLAVOR(urcu_memb)
TWOPHASE_URCU_DECLARE_FLAVOR(urcu_qsbr)
TWOPHASE_URCU_DECLARE_FLAVOR(urcu_bp)
TWOPHASE_URCU_POINTER_FUNCTIONS(TWOPHASE_URCU_DECLARE, rcu)
TWOPHASE_URCU_POINTER_FUNCTIONS(TWOPHASE_URCU_DECLARE, urcu_bp)

#ifdef __cplusplus
}
#endif

/* NOLINTEND(bugprone-macro-parentheses) */

#include <twophase-urcu/inline.h>

#endif
