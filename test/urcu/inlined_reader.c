/* A reader that liburcu's headers inline. It must not load on the drop-in libraries. */
#define _LGPL_SOURCE
#include <unistd.h>

#include "flavor.h"

int main(void) {
    rcu_register_thread();
    rcu_read_lock();
    rcu_read_unlock();
    rcu_quiescent_state();
    rcu_unregister_thread();
    return 0;
}
