/* A flavour's header declares defer_rcu and its partners. */
#include <twophase-urcu/functions.h>
