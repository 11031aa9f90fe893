/* The older name of this header. */
#include <urcu/call-rcu.h>
