/* liburcu's membarrier flavour. call_rcu has one helper thread; with the option `per_cpu` one
 * bound to each CPU; with `polling` one that polls and is never woken. */
#include <urcu/urcu-memb.h>

#define FLAVOUR(name) urcu_memb_##name
#include "sides/urcu_common.h"

typedef struct rcu_head side_head;
#define side_call urcu_memb_call_rcu
#define side_drain urcu_memb_barrier

static inline void side_start(void) {
    urcu_memb_get_default_call_rcu_data();
    if (bench_option("per_cpu", 0) > 0 && urcu_memb_create_all_cpu_call_rcu_data(0) != 0)
        bench_fail("cannot start a call_rcu helper for each CPU");
    if (bench_option("polling", 0) > 0)
        urcu_memb_set_thread_call_rcu_data(urcu_memb_create_call_rcu_data(URCU_CALL_RCU_RT, -1));
}

static void free_object(side_head *head) {
    free(head);
}

static inline void side_replace(void *self, struct object **slot, struct object *fresh) {
    (void)self;
    urcu_memb_call_rcu((side_head *)rcu_xchg_pointer(slot, fresh), free_object);
}

#include "loops/delay.h"
#include "loops/first.h"
#include "loops/read.h"
#include "loops/steady.h"
#include "loops/update.h"
#include "loops/wait.h"
