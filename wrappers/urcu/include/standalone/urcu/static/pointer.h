/* The names that _LGPL_SOURCE adds for the pointer macros. */
#ifndef TWOPHASE_URCU_STATIC_POINTER_H
#define TWOPHASE_URCU_STATIC_POINTER_H

#include <urcu/pointer.h>

#define _rcu_dereference rcu_dereference
#define _rcu_assign_pointer rcu_assign_pointer
#define _rcu_set_pointer rcu_set_pointer
#define _rcu_xchg_pointer rcu_xchg_pointer
#define _rcu_cmpxchg_pointer rcu_cmpxchg_pointer

#endif
