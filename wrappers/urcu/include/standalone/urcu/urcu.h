/* The default flavour. RCU_MB and RCU_SIGNAL choose other names for it. */
#if defined(RCU_MB)
#include <urcu/urcu-mb.h>
#elif defined(RCU_SIGNAL)
#include <urcu/urcu-signal.h>
#else
#include <urcu/urcu-memb.h>
#endif
