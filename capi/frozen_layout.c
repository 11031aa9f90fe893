/* The layouts and constants that programs carry in their own code. If one of these fails, the
 * change breaks programs that are already built: undo it. Lines may be added, never changed.
 *
 * The ABI baseline sees only the types that exported functions name. This also covers what inline
 * code touches, and does so in every build, on every architecture. */
#include <twophase/hash.h>
#include <twophase/internal/hash_inline.h>
#include <twophase/internal/slots.h>
#include <twophase/internal/values.h>
#include <twophase/list.h>
#include <twophase/lock.h>
#include <twophase/ordered.h>
#include <twophase/ref.h>

#define FROZEN(fact) _Static_assert(fact, "frozen: " #fact)
#define FROZEN_TYPE(type, size, alignment)                                                         \
    FROZEN(sizeof(type) == (size) && _Alignof(type) == (alignment))
#define FROZEN_FIELD(tag, field, offset, size)                                                     \
    FROZEN(offsetof(struct tag, field) == (offset) &&                                              \
           sizeof(__typeof__(((struct tag *)0)->field)) == (size))

/* The read path. */
FROZEN(sizeof twophase_internal_word == 8);
FROZEN(sizeof twophase_internal_generation == 128);
FROZEN(sizeof twophase_internal_generation[0] == 8);
FROZEN(TWOPHASE_INTERNAL_DEPTH_MASK == 0x7fff);
FROZEN(TWOPHASE_INTERNAL_QSBR_DOMAIN == 1 && TWOPHASE_INTERNAL_BP_DOMAIN == 2);

FROZEN(sizeof twophase_internal_cache == 48);
FROZEN_FIELD(twophase_internal_reader, twophase_word, 0, 8);
FROZEN_FIELD(twophase_internal_reader, twophase_published, 8, 8);
FROZEN_FIELD(twophase_internal_reader, twophase_handle, 16, 8);
FROZEN(TWOPHASE_INTERNAL_IS_FENCE_ENOUGH(1 << 17));

/* Holds and hazard pointers. */
FROZEN(TWOPHASE_INTERNAL_VACANT == 1 && TWOPHASE_INTERNAL_HOLD == 4 &&
       TWOPHASE_INTERNAL_HAZARD == 5);
FROZEN_FIELD(twophase_internal_slot, object, 0, 8);
FROZEN_FIELD(twophase_internal_slot, must_call, 8, 4);

/* What callers embed. */
FROZEN_TYPE(twophase_generation_t, 8, 8);
FROZEN_TYPE(struct twophase_head, 16, 8);
FROZEN_FIELD(twophase_head, next, 0, 8);
FROZEN_FIELD(twophase_head, fn, 8, 8);
FROZEN_TYPE(struct twophase_mutex, 4, 4);
FROZEN_TYPE(struct twophase_mcs, 32, 8);
FROZEN_TYPE(struct twophase_ref, 64, 8);
FROZEN_TYPE(struct twophase_hash_node, 8, 8);
FROZEN_TYPE(struct twophase_hash_cursor, 48, 8);
FROZEN_TYPE(struct twophase_internal_value, 32, 8);
FROZEN_FIELD(twophase_internal_value, destroy, 16, 8);

/* The list is all inline, and programs built at different times may share one. */
FROZEN_TYPE(struct twophase_list, 16, 8);
FROZEN_TYPE(struct twophase_list_node, 16, 8);
FROZEN_FIELD(twophase_list_node, next, 0, 8);
FROZEN_FIELD(twophase_list_node, prev, 8, 8);

/* The inline lookup. test/install/inline_contract.c holds its arithmetic. */
FROZEN(TWOPHASE_INTERNAL_HASH_SHARDS == 64 && TWOPHASE_INTERNAL_HASH_SLOTS == 6);
FROZEN_TYPE(struct twophase_internal_bucket, 64, 8);
FROZEN_FIELD(twophase_internal_bucket, tags, 0, 8);
FROZEN_FIELD(twophase_internal_bucket, nodes, 8, 48);
FROZEN_FIELD(twophase_internal_bucket, overflow, 56, 8);
FROZEN_FIELD(twophase_internal_directory, seed, 0, 8);
FROZEN_FIELD(twophase_internal_directory, shards, 8, 512);

FROZEN_TYPE(enum twophase_log_level, 4, 4);
FROZEN(TWOPHASE_LOG_ERROR == 1 && TWOPHASE_LOG_WARN == 2);
FROZEN(TWOPHASE_LOG_INFO == 3 && TWOPHASE_LOG_DEBUG == 4);

/* It may grow at the end, so its size is free and each field is not. */
FROZEN_FIELD(twophase_stats, size, 0, 8);
FROZEN_FIELD(twophase_stats, grace_periods, 8, 8);
FROZEN_FIELD(twophase_stats, forced_periods, 16, 8);
FROZEN_FIELD(twophase_stats, stalls, 24, 8);
FROZEN_FIELD(twophase_stats, queued, 32, 8);
FROZEN_FIELD(twophase_stats, completed, 40, 8);
FROZEN_FIELD(twophase_stats, batches, 48, 8);
FROZEN_FIELD(twophase_stats, active_readers, 56, 8);
FROZEN_FIELD(twophase_stats, parked_readers, 64, 8);
FROZEN_FIELD(twophase_stats, tree_nodes, 72, 8);
FROZEN_FIELD(twophase_stats, tree_depth, 80, 8);
FROZEN_FIELD(twophase_stats, uses_membarrier, 88, 8);
FROZEN_FIELD(twophase_stats, pending, 96, 8);
FROZEN_FIELD(twophase_stats, pending_bytes, 104, 8);
FROZEN_FIELD(twophase_stats, peak_pending, 112, 8);
FROZEN_FIELD(twophase_stats, throttled, 120, 8);
FROZEN_FIELD(twophase_stats, membarriers, 128, 8);
FROZEN_FIELD(twophase_stats, threads, 136, 8);
FROZEN_FIELD(twophase_stats, workers, 144, 8);
FROZEN_FIELD(twophase_stats, cpus, 152, 8);
FROZEN_FIELD(twophase_stats, core_groups, 160, 8);
FROZEN_FIELD(twophase_stats, quads, 168, 8);
FROZEN_FIELD(twophase_stats, uses_jemalloc, 176, 8);
FROZEN_FIELD(twophase_stats, holds, 184, 8);
FROZEN_FIELD(twophase_stats, held_cleanups, 192, 8);
FROZEN_FIELD(twophase_stats, hazard_pointers, 200, 8);
FROZEN_FIELD(twophase_stats, hazard_retired, 208, 8);

FROZEN_TYPE(struct twophase_ip_prefix, 18, 1);
FROZEN_FIELD(twophase_ip_prefix, address, 1, 16);
FROZEN_FIELD(twophase_ip_prefix, length, 17, 1);
FROZEN(TWOPHASE_IP_PREFIX_TEXT_SIZE == 50);
FROZEN_TYPE(struct twophase_ordered_cursor, 96, 8);
FROZEN_FIELD(twophase_ordered_cursor, key_size, 8, 8);
FROZEN_FIELD(twophase_ordered_cursor, value, 16, 8);
FROZEN_TYPE(struct twophase_internal_entry, 16, 8);
FROZEN_FIELD(twophase_internal_entry, word, 8, 8);
FROZEN_TYPE(struct twophase_internal_record, 40, 8);
FROZEN_FIELD(twophase_internal_record, bytes, 16, 8);
FROZEN_FIELD(twophase_internal_record, key, 24, 8);
FROZEN_FIELD(twophase_internal_record, key_size, 32, 8);
FROZEN_TYPE(struct twophase_internal_key, 16, 8);
FROZEN_FIELD(twophase_internal_key, size, 8, 8);
FROZEN_TYPE(struct twophase_internal_place, 72, 8);
FROZEN_FIELD(twophase_internal_place, first, 8, 8);
FROZEN_FIELD(twophase_internal_place, end, 16, 8);
FROZEN_FIELD(twophase_internal_place, version, 24, 8);
FROZEN_FIELD(twophase_internal_place, seen, 32, 16);
FROZEN(TWOPHASE_INTERNAL_NUMBER_KEYS == 1 && TWOPHASE_INTERNAL_SIGNED_KEYS == 2);
FROZEN(TWOPHASE_INTERNAL_VALUES_IN_LEAVES == 4);
FROZEN(TWOPHASE_INTERNAL_FIRST == 0 && TWOPHASE_INTERNAL_LAST == 1 && TWOPHASE_INTERNAL_EQUAL == 2);
FROZEN(TWOPHASE_INTERNAL_NOT_BEFORE == 3 && TWOPHASE_INTERNAL_AFTER == 4);
FROZEN(TWOPHASE_INTERNAL_PREFIX == 5 && TWOPHASE_INTERNAL_IP_PREFIX == 6);
