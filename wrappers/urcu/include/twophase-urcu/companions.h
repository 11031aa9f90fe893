/* Ends each flavour's header, so it has no guard. Brings in the installed liburcu's types and
 * helpers that programs expect from such a header, then drops the short names unless asked. */
#include <stdlib.h>
#include <urcu/call-rcu.h>
#include <urcu/config.h>
#include <urcu/defer.h>
#include <urcu/flavor.h>
#include <urcu/pointer.h>

#ifdef _LGPL_SOURCE
#include <limits.h>
#include <unistd.h>
#include <urcu/list.h>
#include <urcu/tls-compat.h>
/* Only liburcu itself has these. */
#if __has_include(<urcu/futex.h>)
#include <urcu/debug.h>
#include <urcu/futex.h>
#endif
#endif

#ifndef URCU_API_MAP
#include <urcu/map/clear.h>
#undef start_poll_synchronize_rcu
#undef poll_state_synchronize_rcu
#endif
