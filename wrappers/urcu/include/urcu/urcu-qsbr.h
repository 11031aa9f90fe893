/* liburcu's qsbr flavour, on a libtwophase domain of its own. */
#ifndef TWOPHASE_URCU_QSBR_H
#define TWOPHASE_URCU_QSBR_H

#include <twophase-urcu/functions.h>

#define _urcu_qsbr_read_lock urcu_qsbr_read_lock
#define _urcu_qsbr_read_unlock urcu_qsbr_read_unlock
#define _urcu_qsbr_read_ongoing urcu_qsbr_read_ongoing
#define _urcu_qsbr_quiescent_state urcu_qsbr_quiescent_state
#define _urcu_qsbr_thread_offline urcu_qsbr_thread_offline
#define _urcu_qsbr_thread_online urcu_qsbr_thread_online

/* The short names come from the installed liburcu, whose releases before 0.14 lack these two. */
#include <urcu/map/urcu-qsbr.h>
#undef start_poll_synchronize_rcu
#undef poll_state_synchronize_rcu
#define start_poll_synchronize_rcu urcu_qsbr_start_poll_synchronize_rcu
#define poll_state_synchronize_rcu urcu_qsbr_poll_state_synchronize_rcu

#include <twophase-urcu/companions.h>

#endif
