/* A flavour as a table of its functions, with liburcu's layout. */
#ifndef TWOPHASE_URCU_FLAVOR_H
#define TWOPHASE_URCU_FLAVOR_H

#include <urcu/call-rcu.h>

struct rcu_flavor_struct {
    __typeof__(urcu_memb_read_lock) *read_lock;
    __typeof__(urcu_memb_read_unlock) *read_unlock;
    __typeof__(urcu_memb_read_ongoing) *read_ongoing;
    __typeof__(urcu_memb_quiescent_state) *read_quiescent_state;
    __typeof__(urcu_memb_call_rcu) *update_call_rcu;
    __typeof__(urcu_memb_synchronize_rcu) *update_synchronize_rcu;
    __typeof__(urcu_memb_defer_rcu) *update_defer_rcu;
    __typeof__(urcu_memb_thread_offline) *thread_offline;
    __typeof__(urcu_memb_thread_online) *thread_online;
    __typeof__(urcu_memb_register_thread) *register_thread;
    __typeof__(urcu_memb_unregister_thread) *unregister_thread;
    __typeof__(urcu_memb_barrier) *barrier;
    __typeof__(urcu_memb_register_rculfhash_atfork) *register_rculfhash_atfork;
    __typeof__(urcu_memb_unregister_rculfhash_atfork) *unregister_rculfhash_atfork;
    __typeof__(urcu_memb_start_poll_synchronize_rcu) *update_start_poll_synchronize_rcu;
    __typeof__(urcu_memb_poll_state_synchronize_rcu) *update_poll_state_synchronize_rcu;
};

#endif
