/* Loads and stores that the compiler makes exactly once. They order nothing. */
#ifndef TWOPHASE_URCU_SYSTEM_H
#define TWOPHASE_URCU_SYSTEM_H

#include <urcu/arch.h>

#define CMM_LOAD_SHARED(object)                                                                    \
    __extension__({                                                                                \
        cmm_barrier();                                                                             \
        CMM_ACCESS_ONCE(object);                                                                   \
    })
#define CMM_STORE_SHARED(object, value)                                                            \
    __extension__({                                                                                \
        __typeof__(object) twophase_stored = (value);                                              \
        CMM_ACCESS_ONCE(object) = twophase_stored;                                                 \
        cmm_barrier();                                                                             \
        twophase_stored;                                                                           \
    })
#define _CMM_LOAD_SHARED CMM_LOAD_SHARED
#define _CMM_STORE_SHARED CMM_STORE_SHARED

#endif
