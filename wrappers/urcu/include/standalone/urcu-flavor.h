/* The older name of this header. */
#include <urcu/flavor.h>
