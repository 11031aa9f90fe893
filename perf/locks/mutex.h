/* The library's mutex. */
#include "harness/bench.h"

#include <twophase/lock.h>

static struct twophase_mutex the_lock BENCH_OWN_LINE = TWOPHASE_MUTEX_INIT;

#define lock_write() twophase_mutex_lock(&the_lock)
#define unlock_write() twophase_mutex_unlock(&the_lock)
