/* Hides liburcu's inline bp readers, which libtwophase would not wait for. */
#include <urcu/urcu-bp.h>
