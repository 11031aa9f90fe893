/* The inline read path. Include <twophase/twophase.h>; no name in this file is for direct use.
 *
 * Programs carry this code, so what it touches is frozen:
 *   twophase_internal_word        bits 0-14 are the thread's nesting depth; the rest is opaque
 *   twophase_internal_generation  element 0 has bits 0-14 equal to 1; the rest is opaque
 *   the three twophase_internal_*_slow functions, called after the store when the opaque bits of
 *   the two words differ
 * That one test covers first use, a new generation, waking from parked, the fenced fallback,
 * run-time checks, and a depth that overflowed or went below zero. If bit 17 is the only opaque one
 * that differs, a reader may instead fence and look again on entering, and do nothing on leaving.
 *
 * A created domain's word is found through twophase_internal_cache. A library that leaves the cache
 * empty gets a call for each lock and unlock.
 */
#ifndef TWOPHASE_INTERNAL_INLINE_H
#define TWOPHASE_INTERNAL_INLINE_H

#include <twophase/internal/tls.h>
#include <twophase/twophase.h>

#define TWOPHASE_INTERNAL_DEPTH_MASK 0x7fffU
#define TWOPHASE_INTERNAL_IS_FENCE_ENOUGH(difference) ((difference) >> 15 == 4)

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

/* How a thread's record in a created domain begins. */
struct twophase_internal_reader {
    uint64_t twophase_word;
    const uint64_t *twophase_published;
    const struct twophase_domain *twophase_handle;
};

/* Words 0-3 point to reader records, by bits 6 and 7 of a domain's handle. slots.h has the others.
 * None is ever null. */
TWOPHASE_API extern __thread const void *twophase_internal_cache[6]
    __attribute__((tls_model("initial-exec")));

/* The whole of a lock or an unlock, for a record that is not in the cache. */
TWOPHASE_API void twophase_internal_domain_lock(struct twophase_domain *domain);
TWOPHASE_API void twophase_internal_domain_unlock(struct twophase_domain *domain);
/* The slow paths, after the store. */
TWOPHASE_API void twophase_internal_domain_entered(struct twophase_internal_reader *reader)
    __attribute__((cold));
TWOPHASE_API void twophase_internal_domain_left(struct twophase_internal_reader *reader)
    __attribute__((cold));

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

/* NOLINTBEGIN(bugprone-macro-parentheses) */
/* What follows the store of `word`, on entering a section and on leaving it. */
#define TWOPHASE_INTERNAL_AFTER_LOCK(word, published, slow)                                        \
    do {                                                                                           \
        uint64_t twophase_difference;                                                              \
        /* order: inline-enter pairs with force-barrier. Else a grace period misses the store. */  \
        __atomic_signal_fence(__ATOMIC_SEQ_CST);                                                   \
        twophase_difference = word ^ __atomic_load_n(published, __ATOMIC_RELAXED);                 \
        if (__builtin_expect(twophase_difference > TWOPHASE_INTERNAL_DEPTH_MASK, 0)) {             \
            TWOPHASE_INTERNAL_FULL_FENCE();                                                        \
            if (!TWOPHASE_INTERNAL_IS_FENCE_ENOUGH(word ^                                          \
                                                   __atomic_load_n(published, __ATOMIC_RELAXED)))  \
                slow;                                                                              \
        }                                                                                          \
    } while (0)
#define TWOPHASE_INTERNAL_AFTER_UNLOCK(word, published, slow)                                      \
    do {                                                                                           \
        uint64_t twophase_difference;                                                              \
        /* order: inline-notice pairs with force-barrier. Else nobody reports this thread. */      \
        __atomic_signal_fence(__ATOMIC_SEQ_CST);                                                   \
        twophase_difference = word ^ __atomic_load_n(published, __ATOMIC_RELAXED);                 \
        if (__builtin_expect(twophase_difference > TWOPHASE_INTERNAL_DEPTH_MASK, 0) &&             \
            !TWOPHASE_INTERNAL_IS_FENCE_ENOUGH(twophase_difference))                               \
            slow;                                                                                  \
    } while (0)

#define TWOPHASE_INTERNAL_CACHED_READER(into, domain)                                              \
    do {                                                                                           \
        uintptr_t twophase_place, twophase_address;                                                \
        TWOPHASE_INTERNAL_TLS_PLACE(twophase_place, twophase_internal_cache);                      \
        TWOPHASE_INTERNAL_TLS_LOAD_PRIVATE(                                                        \
            twophase_address,                                                                      \
            twophase_place + (TWOPHASE_INTERNAL_REINTERPRET(uintptr_t, domain) >> 3 & 24));        \
        into = TWOPHASE_INTERNAL_REINTERPRET(struct twophase_internal_reader *, twophase_address); \
    } while (0)
/* NOLINTEND(bugprone-macro-parentheses) */

TWOPHASE_INTERNAL_INLINE void twophase_read_lock(void) {
    uint64_t twophase_word;
    TWOPHASE_INTERNAL_TLS_ADD(twophase_word, twophase_internal_word, 1, __ATOMIC_RELAXED);
    TWOPHASE_INTERNAL_AFTER_LOCK(twophase_word, twophase_internal_generation,
                                 twophase_internal_lock_slow());
}

TWOPHASE_INTERNAL_INLINE void twophase_read_unlock(void) {
    uint64_t twophase_word;
    /* order: inline-leave pairs with sweep-word. Else an object is freed under the last loads. */
    TWOPHASE_INTERNAL_TLS_ADD(twophase_word, twophase_internal_word, -1, __ATOMIC_RELEASE);
    TWOPHASE_INTERNAL_AFTER_UNLOCK(twophase_word, twophase_internal_generation,
                                   twophase_internal_unlock_slow());
}

TWOPHASE_INTERNAL_INLINE void twophase_domain_read_lock(struct twophase_domain *twophase_in) {
    struct twophase_internal_reader *twophase_self;
    uint64_t twophase_word;
    TWOPHASE_INTERNAL_CACHED_READER(twophase_self, twophase_in);
    if (__builtin_expect(
            __atomic_load_n(&twophase_self->twophase_handle, __ATOMIC_RELAXED) != twophase_in, 0)) {
        twophase_internal_domain_lock(twophase_in);
        return;
    }
    twophase_word = __atomic_load_n(&twophase_self->twophase_word, __ATOMIC_RELAXED) + 1;
    /* order: inline-leave pairs with sweep-word. Else an object is freed under the last loads. */
    __atomic_store_n(&twophase_self->twophase_word, twophase_word, __ATOMIC_RELEASE);
    TWOPHASE_INTERNAL_AFTER_LOCK(twophase_word, twophase_self->twophase_published,
                                 twophase_internal_domain_entered(twophase_self));
}

TWOPHASE_INTERNAL_INLINE void twophase_domain_read_unlock(struct twophase_domain *twophase_in) {
    struct twophase_internal_reader *twophase_self;
    uint64_t twophase_word;
    TWOPHASE_INTERNAL_CACHED_READER(twophase_self, twophase_in);
    if (__builtin_expect(
            __atomic_load_n(&twophase_self->twophase_handle, __ATOMIC_RELAXED) != twophase_in, 0)) {
        twophase_internal_domain_unlock(twophase_in);
        return;
    }
    twophase_word = __atomic_load_n(&twophase_self->twophase_word, __ATOMIC_RELAXED) - 1;
    /* order: inline-leave pairs with sweep-word. Else an object is freed under the last loads. */
    __atomic_store_n(&twophase_self->twophase_word, twophase_word, __ATOMIC_RELEASE);
    TWOPHASE_INTERNAL_AFTER_UNLOCK(twophase_word, twophase_self->twophase_published,
                                   twophase_internal_domain_left(twophase_self));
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
