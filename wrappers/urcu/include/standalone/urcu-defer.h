/* The older name of this header. */
#include <urcu/defer.h>
