/* The library's MCS lock. */
#include "harness/bench.h"

#include <twophase/lock.h>

static struct twophase_mcs the_lock BENCH_OWN_LINE = TWOPHASE_MCS_INIT;

#define lock_write() twophase_mcs_lock(&the_lock)
#define unlock_write() twophase_mcs_unlock(&the_lock)
