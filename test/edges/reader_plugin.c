/* A module with inline read sections, for hosts that load it in unusual ways. */
#include <twophase/twophase.h>

void plugin_lock(void) {
    twophase_read_lock();
}

void plugin_unlock(void) {
    twophase_read_unlock();
}

/* Whether the next section needs no call. */
bool plugin_is_on_fast_path(void) {
    return (twophase_internal_word ^ twophase_internal_generation[0]) <=
           TWOPHASE_INTERNAL_DEPTH_MASK;
}

static int calls;

static void count_call(struct twophase_head *head) {
    (void)head;
    ++calls;
}

void plugin_queue(void) {
    static struct twophase_head head;
    twophase_call(&head, count_call);
}

int plugin_count_calls(void) {
    twophase_barrier();
    return calls;
}
