/* Those of the functions in functions.h that are inlined. Each also exists as a symbol. */
#ifndef TWOPHASE_URCU_INLINE_H
#define TWOPHASE_URCU_INLINE_H

#include <twophase-urcu/functions.h>

/* The library defines this as nothing, to compile the exported functions from the same text. */
#if !defined(TWOPHASE_URCU_INLINE) && !defined(TWOPHASE_INTERNAL_TLS_NEEDS_A_CALL)
#define TWOPHASE_URCU_INLINE extern __inline__ __attribute__((gnu_inline))
#endif

#ifdef TWOPHASE_URCU_INLINE
/* NOLINTBEGIN(bugprone-macro-parentheses, misc-definitions-in-headers) */

#define TWOPHASE_URCU_BP_HANDLE                                                                    \
    TWOPHASE_INTERNAL_REINTERPRET(struct twophase_domain *, TWOPHASE_INTERNAL_BP_DOMAIN)

/* Registering reads once, so that the program's first read makes no system call. */
/* clang-format off */
#define TWOPHASE_URCU_DEFINE_GUARDED(p, lock, unlock, held)                                        \
    TWOPHASE_URCU_INLINE void p##_read_lock(void) { lock; }                                        \
    TWOPHASE_URCU_INLINE void p##_read_unlock(void) { unlock; }                                    \
    TWOPHASE_URCU_INLINE int p##_read_ongoing(void) { return held; }                               \
    TWOPHASE_URCU_INLINE void p##_quiescent_state(void) {}                                         \
    TWOPHASE_URCU_INLINE void p##_thread_offline(void) {}                                          \
    TWOPHASE_URCU_INLINE void p##_thread_online(void) {}                                           \
    TWOPHASE_URCU_INLINE void p##_register_thread(void) { lock; unlock; }                          \
    TWOPHASE_URCU_INLINE void p##_unregister_thread(void) {}

#define TWOPHASE_URCU_DEFINE_POINTERS(p)                                                           \
    TWOPHASE_URCU_INLINE void *p##_dereference_sym(void *twophase_value) {                         \
        return twophase_value;                                                                     \
    }                                                                                              \
    TWOPHASE_URCU_INLINE void *p##_dereference_sym2(void **twophase_slot) {                        \
        return twophase_dereference(*twophase_slot);                                               \
    }                                                                                              \
    TWOPHASE_URCU_INLINE void *p##_set_pointer_sym(void **twophase_slot, void *twophase_value) {   \
        twophase_assign_pointer(*twophase_slot, twophase_value);                                   \
        return twophase_value;                                                                     \
    }                                                                                              \
    TWOPHASE_URCU_INLINE void *p##_xchg_pointer_sym(void **twophase_slot, void *twophase_value) {  \
        return twophase_exchange_pointer(*twophase_slot, twophase_value);                          \
    }                                                                                              \
    TWOPHASE_URCU_INLINE void *p##_cmpxchg_pointer_sym(void **twophase_slot, void *twophase_old,   \
                                                       void *twophase_value) {                     \
        return twophase_compare_exchange_pointer(*twophase_slot, twophase_old, twophase_value);    \
    }

TWOPHASE_URCU_DEFINE_GUARDED(urcu_memb, twophase_read_lock(), twophase_read_unlock(),
                             twophase_read_held())
TWOPHASE_URCU_DEFINE_GUARDED(urcu_bp, twophase_domain_read_lock(TWOPHASE_URCU_BP_HANDLE),
                             twophase_domain_read_unlock(TWOPHASE_URCU_BP_HANDLE),
                             twophase_domain_read_held(twophase_urcu_bp_domain))

/* Being online is what protects a qsbr reader. */
TWOPHASE_URCU_INLINE void urcu_qsbr_read_lock(void) {}
TWOPHASE_URCU_INLINE void urcu_qsbr_read_unlock(void) {}
TWOPHASE_URCU_INLINE void urcu_qsbr_quiescent_state(void) {
    uintptr_t twophase_place, twophase_own, twophase_published;
    TWOPHASE_INTERNAL_TLS_PLACE(twophase_place, twophase_urcu_qsbr_words);
    TWOPHASE_INTERNAL_TLS_LOAD(twophase_own, twophase_place);
    TWOPHASE_INTERNAL_TLS_LOAD(twophase_published, twophase_place + sizeof(uint64_t));
    if (__builtin_expect(
            __atomic_load_n(TWOPHASE_INTERNAL_REINTERPRET(uint64_t *, twophase_own), __ATOMIC_RELAXED) !=
            __atomic_load_n(TWOPHASE_INTERNAL_REINTERPRET(uint64_t *, twophase_published), __ATOMIC_RELAXED), 0))
        twophase_urcu_qsbr_report();
}

TWOPHASE_URCU_DEFINE_POINTERS(rcu)
TWOPHASE_URCU_DEFINE_POINTERS(urcu_bp)
/* clang-format on */

/* NOLINTEND(bugprone-macro-parentheses, misc-definitions-in-headers) */
#endif

#endif
