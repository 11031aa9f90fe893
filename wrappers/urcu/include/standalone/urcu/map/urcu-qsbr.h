/* The short names, for the qsbr flavour. */
#undef TWOPHASE_URCU_MAPPED
#define TWOPHASE_URCU_MAPPED(name) urcu_qsbr_##name
#include <urcu/map/short-names.h>
