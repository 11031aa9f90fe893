/* An ordinary liburcu user, in C or C++. It says whether the layer sees its read section. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <dlfcn.h>
#include <stdio.h>

#if defined(QSBR)
#include <urcu-qsbr.h>
#define LAYER_SEES_READER "twophase_urcu_qsbr_read_ongoing"
#elif defined(BP)
#include <urcu-bp.h>
#define LAYER_SEES_READER "twophase_urcu_bp_read_ongoing"
#else
#include <urcu.h>
#define LAYER_SEES_READER "twophase_urcu_memb_read_ongoing"
#endif

static struct rcu_head head, *shared;

static void unpublish(struct rcu_head *old) {
    (void)rcu_cmpxchg_pointer(&shared, old, NULL);
}

const char *runtime(void) {
    int (*layer_sees_reader)(void) = NULL;
    *(void **)&layer_sees_reader = dlsym(RTLD_DEFAULT, LAYER_SEES_READER);
    rcu_register_thread();
    (void)rcu_xchg_pointer(&shared, &head);
    rcu_read_lock();
    const int is_seen = layer_sees_reader != NULL && layer_sees_reader();
    call_rcu(rcu_dereference(shared), unpublish);
    rcu_read_unlock();
    rcu_quiescent_state();
    rcu_barrier();
    rcu_unregister_thread();
    return shared != NULL ? "no callback" : is_seen ? "layer" : "liburcu";
}

#ifndef LIBRARY
int main(void) {
    return puts(runtime()) < 0;
}
#endif
