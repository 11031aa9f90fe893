/* The types of call_rcu, with liburcu's layout. A flavour's header declares the functions. */
#ifndef TWOPHASE_URCU_CALL_RCU_H
#define TWOPHASE_URCU_CALL_RCU_H

#include <twophase-urcu/functions.h>
/* Programs count on these, which liburcu's headers bring in. */
#include <assert.h>
#include <errno.h>
#include <stdlib.h>

#define URCU_CALL_RCU_RT 1U

struct rcu_head {
    void *next;
    void (*func)(struct rcu_head *);
};

struct urcu_atfork {
    void (*before_fork)(void *);
    void (*after_fork_parent)(void *);
    void (*after_fork_child)(void *);
    void *priv;
};

#endif
