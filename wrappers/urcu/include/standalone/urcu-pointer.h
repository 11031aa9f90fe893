/* The older name of this header. */
#include <urcu/pointer.h>
