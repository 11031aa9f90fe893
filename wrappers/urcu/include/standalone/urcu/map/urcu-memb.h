/* The short names, for the memb flavour. */
#undef TWOPHASE_URCU_MAPPED
#define TWOPHASE_URCU_MAPPED(name) urcu_memb_##name
#include <urcu/map/short-names.h>
