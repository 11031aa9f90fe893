/* liburcu's small helpers. */
#ifndef TWOPHASE_URCU_COMPILER_H
#define TWOPHASE_URCU_COMPILER_H

#include <stddef.h>

#define __rcu
#define CAA_BITS_PER_LONG (__SIZEOF_LONG__ * 8)
#define CAA_ARRAY_SIZE(array) (sizeof(array) / sizeof(*(array)))
#define CMM_ACCESS_ONCE(object) (*(volatile __typeof__(object) *)&(object))
#define cmm_barrier() __asm__ __volatile__("" ::: "memory")
#define caa_likely(condition) __builtin_expect((condition) ? 1 : 0, 1)
#define caa_unlikely(condition) __builtin_expect((condition) ? 1 : 0, 0)
#define caa_min(one, other) ((other) < (one) ? (other) : (one))
#define caa_max(one, other) ((one) < (other) ? (other) : (one))
#define caa_container_of(pointer, type, member)                                                    \
    ((type *)(void *)((char *)(pointer)-offsetof(type, member)))

#endif
