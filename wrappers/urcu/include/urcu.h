/* The flavour that urcu/urcu.h selects (memb, by default), under the short names such as
 * rcu_read_lock. */
#ifndef URCU_API_MAP
#define URCU_API_MAP
#endif
#include <urcu/urcu.h>
