/* The papers' simple spinlock: test and set, reading while it waits. */
#include "locks/spinning.h"

static struct spinlock the_lock;

#define lock_write() spinlock_lock(&the_lock)
#define unlock_write() spinlock_unlock(&the_lock)
