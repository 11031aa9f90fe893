/* The inline start of a hash lookup. No name in this file is for direct use.
 *
 * In a large table a lookup is two cache misses, and the fewer instructions it has, the more
 * lookups the processor overlaps. So the usual case is inline, and what it touches is frozen. A
 * later library with another layout can point the directory at an empty bucket whose `overflow`
 * is not NULL: old programs then always call twophase_hash_lookup.
 */
#ifndef TWOPHASE_INTERNAL_HASH_INLINE_H
#define TWOPHASE_INTERNAL_HASH_INLINE_H

#include <twophase/hash.h>

enum { TWOPHASE_INTERNAL_HASH_SHARDS = 64, TWOPHASE_INTERNAL_HASH_SLOTS = 6 };

/* One cache line. Byte i of `tags` is the low byte of the mixed hash of slot i's latest node. */
struct twophase_internal_bucket {
    uint64_t tags;
    struct twophase_hash_node *nodes[TWOPHASE_INTERNAL_HASH_SLOTS];
    struct twophase_internal_bucket *overflow;
};

/* How every table begins. A shard's word is the address of its buckets, plus in the low 6 bits the
 * shift that turns a mixed hash into a byte offset among them. */
struct twophase_internal_directory {
    uint64_t seed;
    uintptr_t shards[TWOPHASE_INTERNAL_HASH_SHARDS];
};

static inline uint64_t twophase_internal_hash_round(uint64_t value) {
    const __uint128_t product =
        TWOPHASE_INTERNAL_CONVERT(__uint128_t, value) * 0x9e3779b97f4a7c15U; /* the golden ratio */
    return TWOPHASE_INTERNAL_CONVERT(uint64_t, product ^ product >> 64);
}

/* One round would leave patterns in some sequences of hashes. */
static inline uint64_t twophase_internal_hash_mix(const struct twophase_internal_directory *table,
                                                  uint64_t hash) {
    return twophase_internal_hash_round(twophase_internal_hash_round(hash ^ table->seed));
}

static inline size_t twophase_internal_hash_shard(uint64_t mixed) {
    return (mixed >> 8) % TWOPHASE_INTERNAL_HASH_SHARDS;
}

static inline uintptr_t twophase_internal_hash_word(const struct twophase_internal_directory *table,
                                                    size_t shard) {
    /* order: bucket-load pairs with bucket-store. Else a lookup misses a key that is still being
     * copied. */
    return __atomic_load_n(&table->shards[shard], __ATOMIC_ACQUIRE);
}

static inline struct twophase_internal_bucket *twophase_internal_hash_home(uintptr_t word,
                                                                           uint64_t mixed) {
    return TWOPHASE_INTERNAL_REINTERPRET(struct twophase_internal_bucket *,
                                         (word & ~UINT64_C(63)) +
                                             ((mixed >> (word & 63)) & ~UINT64_C(63)));
}

/* Sets the top bit of each slot's byte whose tag may match. It errs only towards too many. */
static inline uint64_t twophase_internal_hash_candidates(const struct twophase_internal_bucket *at,
                                                         uint64_t mixed) {
    const uint64_t ones = 0x010101010101U;
    const uint64_t difference = __atomic_load_n(&at->tags, __ATOMIC_RELAXED) ^ (mixed & 255) * ones;
    return (difference - ones) & ~difference & (ones << 7);
}

/* Gives the node that most likely has the hash. If it gives none, `*absent` says whether that
 * settles it. */
static inline struct twophase_hash_node *
twophase_internal_hash_guess(const struct twophase_hash *table, uint64_t hash, bool *absent) {
    const struct twophase_internal_directory *directory =
        TWOPHASE_INTERNAL_REINTERPRET(const struct twophase_internal_directory *, table);
    const uint64_t mixed = twophase_internal_hash_mix(directory, hash);
    const struct twophase_internal_bucket *home = twophase_internal_hash_home(
        twophase_internal_hash_word(directory, twophase_internal_hash_shard(mixed)), mixed);
    const uint64_t candidates = twophase_internal_hash_candidates(home, mixed);
    if (__builtin_expect(candidates == 0, 0)) {
        *absent = !__atomic_load_n(&home->overflow, __ATOMIC_RELAXED);
        return TWOPHASE_INTERNAL_NULL;
    }
    *absent = false;
    /* The bit's number is 8 i + 7, which is one less than the offset of slot i. */
    return twophase_dereference(*TWOPHASE_INTERNAL_REINTERPRET(
        struct twophase_hash_node *const *,
        TWOPHASE_INTERNAL_REINTERPRET(uintptr_t, home) + 1 +
            TWOPHASE_INTERNAL_CONVERT(unsigned, __builtin_ctzll(candidates))));
}

#endif
