/* Includes one flavour under its short names: memb, unless FLAVOR_QSBR or FLAVOR_BP is defined. */
#ifndef TWOPHASE_TEST_URCU_FLAVOR_H
#define TWOPHASE_TEST_URCU_FLAVOR_H

#if defined(FLAVOR_QSBR)
#include <urcu-qsbr.h>
enum { is_qsbr = 1 };
#elif defined(FLAVOR_BP)
#include <urcu-bp.h>
enum { is_qsbr = 0 };
#else
#include <urcu.h>
enum { is_qsbr = 0 };
#endif

/* Forks as liburcu's manual asks, after call_rcu_before_fork. */
static inline pid_t finish_fork(void) {
#ifdef FLAVOR_BP
    urcu_bp_before_fork();
#endif
    const pid_t child = fork();
#ifdef FLAVOR_BP
    (child == 0 ? urcu_bp_after_fork_child : urcu_bp_after_fork_parent)();
#endif
    (child == 0 ? call_rcu_after_fork_child : call_rcu_after_fork_parent)();
    return child;
}

#endif
