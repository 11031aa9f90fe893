/* liburcu's atomic operations. All but read and set are full barriers here. */
#ifndef TWOPHASE_URCU_UATOMIC_H
#define TWOPHASE_URCU_UATOMIC_H

#include <stdint.h>
#include <urcu/system.h>

#define UATOMIC_HAS_ATOMIC_BYTE
#define UATOMIC_HAS_ATOMIC_SHORT

#define uatomic_read(address) CMM_LOAD_SHARED(*(address))
#define uatomic_set(address, value) ((void)CMM_STORE_SHARED(*(address), value))

/* order: urcu-atomics pairs with caller. Else a program loses an order that liburcu gave it. */
#define uatomic_cmpxchg(address, old, value) __sync_val_compare_and_swap(address, old, value)
#define uatomic_add_return(address, step) __sync_add_and_fetch(address, step)
#define uatomic_sub_return(address, step) __sync_sub_and_fetch(address, step)
#define uatomic_add(address, step) ((void)uatomic_add_return(address, step))
#define uatomic_sub(address, step) ((void)uatomic_sub_return(address, step))
#define uatomic_inc(address) uatomic_add(address, 1)
#define uatomic_dec(address) uatomic_sub(address, 1)

/* order: urcu-atomics pairs with caller. Else a program loses an order that liburcu gave it. */
#define uatomic_and(address, mask) ((void)__sync_and_and_fetch(address, mask))
#define uatomic_or(address, mask) ((void)__sync_or_and_fetch(address, mask))

#define uatomic_xchg(address, value)                                                               \
    __extension__({                                                                                \
        __typeof__(*(address)) twophase_replaced;                                                  \
        cmm_mb();                                                                                  \
        /* order: urcu-atomics pairs with caller. Else a program loses an order of liburcu's. */   \
        twophase_replaced = __sync_lock_test_and_set(address, value);                              \
        cmm_mb();                                                                                  \
        twophase_replaced;                                                                         \
    })

#define cmm_smp_mb__before_uatomic_add cmm_barrier
#define cmm_smp_mb__before_uatomic_sub cmm_barrier
#define cmm_smp_mb__before_uatomic_inc cmm_barrier
#define cmm_smp_mb__before_uatomic_dec cmm_barrier
#define cmm_smp_mb__before_uatomic_and cmm_barrier
#define cmm_smp_mb__before_uatomic_or cmm_barrier
#define cmm_smp_mb__after_uatomic_add cmm_barrier
#define cmm_smp_mb__after_uatomic_sub cmm_barrier
#define cmm_smp_mb__after_uatomic_inc cmm_barrier
#define cmm_smp_mb__after_uatomic_dec cmm_barrier
#define cmm_smp_mb__after_uatomic_and cmm_barrier
#define cmm_smp_mb__after_uatomic_or cmm_barrier

#endif
