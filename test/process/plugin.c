/* A module that uses the library, inline path included, from its constructor to its destructor. */
#include <stdlib.h>
#include <twophase/twophase.h>

void plugin_lock(void) {
    twophase_read_lock();
}

void plugin_unlock(void) {
    twophase_read_unlock();
}

static void destroy_here(void *object) {
    free(object);
}

__attribute__((constructor)) void plugin_work(void) {
    plugin_lock();
    if (twophase_retire(malloc(1), destroy_here, 1) != 0)
        abort();
    plugin_unlock();
}

/* The destroy function is about to be unmapped. */
__attribute__((destructor)) static void unload(void) {
    twophase_barrier();
}
