/* Three flavours in one program: each waits for its own readers, and for no other's. */
#include "support.h"

#include <urcu/urcu-bp.h>
#include <urcu/urcu-memb.h>
#include <urcu/urcu-qsbr.h>

#if defined(rcu_read_lock) || defined(call_rcu) || defined(start_poll_synchronize_rcu)
#error "these headers must not leave the short names defined"
#endif

enum { flavor_count = 3 };

/* liburcu declares only the table of the first flavour that a file includes. */
extern const struct rcu_flavor_struct urcu_memb_flavor, urcu_qsbr_flavor;

static const struct rcu_flavor_struct *const flavors[flavor_count] = {
    &urcu_memb_flavor, &urcu_qsbr_flavor, &urcu_bp_flavor};
static struct rcu_head heads[flavor_count];
static int called[flavor_count];

static void mark_called(struct rcu_head *head) {
    STORE(called[head - heads], 1);
}

static void *update_all_but(void *held) {
    for (int i = 0; i < flavor_count; i++) {
        flavors[i]->register_thread();
        flavors[i]->update_call_rcu(&heads[i], mark_called);
        if (i != *(int *)held) {
            flavors[i]->update_synchronize_rcu();
            flavors[i]->barrier();
        }
        flavors[i]->unregister_thread();
    }
    return NULL;
}

int main(void) {
    require_expected_runtime();
    for (int held = 0; held < flavor_count; held++) {
        memset(called, 0, sizeof called);
        flavors[held]->register_thread();
        flavors[held]->read_lock();
        EXPECT(urcu_memb_read_ongoing() != 0, held == 0);
        EXPECT(urcu_qsbr_read_ongoing() != 0, held == 1);
        EXPECT(urcu_bp_read_ongoing() != 0, held == 2);
        join(spawn(update_all_but, &held));
        linger();
        for (int i = 0; i < flavor_count; i++)
            EXPECT(LOAD(called[i]), i != held);
        flavors[held]->read_unlock();
        flavors[held]->barrier();
        flavors[held]->unregister_thread();
        EXPECT(called[held], 1);
    }
    return 0;
}
