/* liburcu's bp flavour, on a libtwophase domain of its own. */
#ifndef TWOPHASE_URCU_BP_H
#define TWOPHASE_URCU_BP_H

#include <twophase-urcu/functions.h>

#define _urcu_bp_read_lock urcu_bp_read_lock
#define _urcu_bp_read_unlock urcu_bp_read_unlock
#define _urcu_bp_read_ongoing urcu_bp_read_ongoing

#define urcu_bp_dereference rcu_dereference
#define urcu_bp_set_pointer rcu_set_pointer
#define urcu_bp_xchg_pointer rcu_xchg_pointer
#define urcu_bp_cmpxchg_pointer rcu_cmpxchg_pointer

/* The short names come from the installed liburcu, whose releases before 0.14 lack these two. */
#include <urcu/map/urcu-bp.h>
#undef start_poll_synchronize_rcu
#undef poll_state_synchronize_rcu
#define start_poll_synchronize_rcu urcu_bp_start_poll_synchronize_rcu
#define poll_state_synchronize_rcu urcu_bp_poll_state_synchronize_rcu

#include <twophase-urcu/companions.h>

#endif
