/* liburcu's flavour with fenced readers. */
#include <urcu/urcu-mb.h>

#define FLAVOUR(name) urcu_mb_##name
#include "sides/urcu_common.h"

static inline void side_start(void) {}

#include "loops/read.h"
#include "loops/wait.h"
