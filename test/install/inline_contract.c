/* What the inline code of version 1.0 computes. The library shares that code, so a change to it
 * would pass every other test and still break the programs that carry the old copy. */
#undef NDEBUG
#include <twophase/internal/hash_inline.h>

#include <assert.h>
#include <stdio.h>

static void check_the_lookup(void) {
    static const struct twophase_internal_directory directory = {.seed = 0x0123456789abcdefU};
    const uint64_t mixed = twophase_internal_hash_mix(&directory, 42);
    assert(mixed == 0xaf54a2c7c2c72e55U);
    assert(twophase_internal_hash_shard(mixed) == 46);
    assert((uintptr_t)twophase_internal_hash_home(0x10000 + 52, mixed) == 0x10ac0);

    const struct twophase_internal_bucket tagged_in_slot_2 = {.tags = 0x550000};
    assert(twophase_internal_hash_candidates(&tagged_in_slot_2, mixed) == 0x800000);
}

/* A section as 1.0 enters and leaves it, seen by today's library. */
static void check_the_read_path(void) {
    assert((twophase_internal_generation[0] & 0x7fff) == 1);
    for (uint64_t depth = 1; depth <= 2; ++depth) {
        if ((++twophase_internal_word ^ twophase_internal_generation[0]) > 0x7fff)
            twophase_internal_lock_slow();
        assert((twophase_internal_word & 0x7fff) == depth);
    }
    for (int depth = 2; depth > 0; --depth) {
        assert(twophase_domain_read_held(twophase_domain_default()));
        if ((--twophase_internal_word ^ twophase_internal_generation[0]) > 0x7fff)
            twophase_internal_unlock_slow();
    }
    twophase_synchronize();
}

int main(void) {
    check_the_lookup();
    check_the_read_path();
    printf("ran on %s\n", twophase_version());
    return 0;
}
