/* liburcu's pointer macros, always inline. Those named _pointer, bar rcu_assign_pointer, take the
 * address of the pointer. None blocks or allocates. Reader, callback, signal. */
#ifndef TWOPHASE_URCU_POINTER_H
#define TWOPHASE_URCU_POINTER_H

#include <twophase-urcu/functions.h>
#include <urcu/arch.h>
#include <urcu/compiler.h>
#include <urcu/system.h>
#include <urcu/uatomic.h>

#if defined(_LGPL_SOURCE) || defined(URCU_INLINE_SMALL_FUNCTIONS)
#include <urcu/static/pointer.h>
#endif

#define rcu_dereference(p) twophase_dereference(p)
#define rcu_assign_pointer(p, v) twophase_assign_pointer(p, v)
#define rcu_set_pointer(slot, v) twophase_assign_pointer(*(slot), v)
#define rcu_xchg_pointer(slot, v) twophase_exchange_pointer(*(slot), v)
#define rcu_cmpxchg_pointer(slot, old, v) twophase_compare_exchange_pointer(*(slot), old, v)

#endif
