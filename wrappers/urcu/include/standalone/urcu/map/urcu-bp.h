/* The short names, for the bp flavour. */
#undef TWOPHASE_URCU_MAPPED
#define TWOPHASE_URCU_MAPPED(name) urcu_bp_##name
#include <urcu/map/short-names.h>

#define rcu_bp_before_fork urcu_bp_before_fork
#define rcu_bp_after_fork_parent urcu_bp_after_fork_parent
#define rcu_bp_after_fork_child urcu_bp_after_fork_child
