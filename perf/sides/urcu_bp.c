/* liburcu's bp flavour. Built against the library's liburcu layer too, as twophase_bp. */
#include <urcu/urcu-bp.h>

#define FLAVOUR(name) urcu_bp_##name
#include "sides/urcu_common.h"

static inline void side_start(void) {}

#include "loops/read.h"
