/* Hides liburcu's inline memb readers, which libtwophase would not wait for. */
#include <urcu/urcu-memb.h>
