/* liburcu's memb flavour, on libtwophase's default domain. */
#ifndef TWOPHASE_URCU_MEMB_H
#define TWOPHASE_URCU_MEMB_H

#include <twophase-urcu/functions.h>

#define _urcu_memb_read_lock urcu_memb_read_lock
#define _urcu_memb_read_unlock urcu_memb_read_unlock
#define _urcu_memb_read_ongoing urcu_memb_read_ongoing

/* The short names come from the installed liburcu, whose releases before 0.14 lack these two. */
#include <urcu/map/urcu-memb.h>
#undef start_poll_synchronize_rcu
#undef poll_state_synchronize_rcu
#define start_poll_synchronize_rcu urcu_memb_start_poll_synchronize_rcu
#define poll_state_synchronize_rcu urcu_memb_poll_state_synchronize_rcu

#include <twophase-urcu/companions.h>

#endif
