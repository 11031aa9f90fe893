/* liburcu's quiescent-state flavour, reporting after every read. */
#include <urcu/urcu-qsbr.h>

#define FLAVOUR(name) urcu_qsbr_##name
#define REPORT_AFTER_READ
#include "sides/urcu_common.h"

static inline void side_start(void) {}

#include "loops/read.h"
#include "loops/wait.h"
