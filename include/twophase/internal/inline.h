/* The inline read path. Include <twophase/twophase.h>; no name in this file is for direct use.
 *
 * Programs carry this code, so what it touches is frozen:
 *   twophase_internal_word        bits 0-14 are the thread's nesting depth; the rest is opaque
 *   twophase_internal_generation  element 0 has bits 0-14 equal to 1; the rest is opaque
 *   the three twophase_internal_*_slow functions, called after the store when the opaque bits of
 *   the two words differ
 * That one test covers first use, a new generation, waking from parked, the fenced fallback,
 * run-time checks, and a depth that overflowed or went below zero.
 */
#ifndef TWOPHASE_INTERNAL_INLINE_H
#define TWOPHASE_INTERNAL_INLINE_H

#include <twophase/internal/tls.h>
#include <twophase/twophase.h>

#define TWOPHASE_INTERNAL_DEPTH_MASK 0x7fffU

/* Converts `v` to the type of `p` by the rules of initialisation, which no cast would check. */
#ifdef __cplusplus
extern "C++" {
template <class T>
struct twophase_internal_as {
    static T convert(T value) noexcept { return value; }
};
}
#define TWOPHASE_INTERNAL_AS(p, v) (twophase_internal_as<decltype(+(p))>::convert(v))
#else
#define TWOPHASE_INTERNAL_AS(p, v) ((__typeof__(p)){(v)})
#endif

#ifdef __cplusplus
extern "C" {
#endif

TWOPHASE_API extern __thread uint64_t twophase_internal_word
    __attribute__((tls_model("initial-exec")));
TWOPHASE_API extern uint64_t twophase_internal_generation[16];

TWOPHASE_API void twophase_internal_lock_slow(void) __attribute__((cold));
TWOPHASE_API void twophase_internal_unlock_slow(void) __attribute__((cold));
TWOPHASE_API void twophase_internal_quiescent_slow(void) __attribute__((cold));

/* Lets the liburcu layer inline twophase_domain_quiescent: it has nothing to report while these two
 * words are equal. They stay readable for ever, and are this thread's until it goes offline. */
struct twophase_internal_words {
    const uint64_t *own;
    const uint64_t *published;
};
/* Leaves `words` alone unless the thread is online in this created domain. */
TWOPHASE_API void twophase_internal_online_words(struct twophase_domain *domain,
                                                 struct twophase_internal_words *words);

/* The handles of the liburcu layer's two domains. Being constants, they work before any constructor
 * has run, and no copy of them can be stale. */
#define TWOPHASE_INTERNAL_QSBR_DOMAIN 1
#define TWOPHASE_INTERNAL_BP_DOMAIN 2

/* The library defines this as nothing, to compile the exported functions from the same text. Where
 * the compiler cannot inline one, as into a function for another processor, it calls that. */
#if !defined(TWOPHASE_INTERNAL_INLINE) &&                                                          \
    (!defined(TWOPHASE_INTERNAL_TLS_NEEDS_A_CALL) || defined(TWOPHASE_SEAM))
#define TWOPHASE_INTERNAL_INLINE extern __inline__ __attribute__((gnu_inline))
#endif

#ifdef TWOPHASE_INTERNAL_INLINE
/* NOLINTBEGIN(misc-definitions-in-headers) */

TWOPHASE_INTERNAL_INLINE void twophase_read_lock(void) {
    uint64_t twophase_word;
    TWOPHASE_INTERNAL_TLS_ADD(twophase_word, twophase_internal_word, 1, __ATOMIC_RELAXED);
    /* order: inline-enter pairs with force-barrier. Else the section's loads pass the store, and
     * a grace period takes this thread for idle. The other side's membarrier is the CPU fence. */
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    if (__builtin_expect(
            (twophase_word ^ __atomic_load_n(twophase_internal_generation, __ATOMIC_RELAXED)) >
                TWOPHASE_INTERNAL_DEPTH_MASK,
            0))
        twophase_internal_lock_slow();
}

TWOPHASE_INTERNAL_INLINE void twophase_read_unlock(void) {
    uint64_t twophase_word;
    /* order: inline-leave pairs with sweep-word. Else an object is freed under the last loads. */
    TWOPHASE_INTERNAL_TLS_ADD(twophase_word, twophase_internal_word, -1, __ATOMIC_RELEASE);
    /* order: inline-notice pairs with force-barrier. Else this thread misses the new generation
     * while the waiter still sees it inside, and nobody reports it. */
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    if (__builtin_expect(
            (twophase_word ^ __atomic_load_n(twophase_internal_generation, __ATOMIC_RELAXED)) >
                TWOPHASE_INTERNAL_DEPTH_MASK,
            0))
        twophase_internal_unlock_slow();
}

TWOPHASE_INTERNAL_INLINE bool twophase_read_held(void) {
    uintptr_t twophase_place;
    uint64_t twophase_word;
    TWOPHASE_INTERNAL_TLS_PLACE(twophase_place, twophase_internal_word);
    TWOPHASE_INTERNAL_TLS_LOAD(twophase_word, twophase_place);
    return (twophase_word & TWOPHASE_INTERNAL_DEPTH_MASK) != 0;
}

/* Being online is one level of nesting, so equal words mean that there is nothing to report. */
TWOPHASE_INTERNAL_INLINE void twophase_quiescent(void) {
    uintptr_t twophase_place;
    uint64_t twophase_word;
    TWOPHASE_INTERNAL_TLS_PLACE(twophase_place, twophase_internal_word);
    TWOPHASE_INTERNAL_TLS_LOAD(twophase_word, twophase_place);
    if (__builtin_expect(
            twophase_word != __atomic_load_n(twophase_internal_generation, __ATOMIC_RELAXED), 0))
        twophase_internal_quiescent_slow();
}

/* NOLINTEND(misc-definitions-in-headers) */
#endif

#ifdef __cplusplus
}
#endif

#endif
