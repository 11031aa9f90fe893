/* Hides liburcu's inline qsbr readers, which libtwophase would not wait for. */
#include <urcu/urcu-qsbr.h>
