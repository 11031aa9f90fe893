// The hash table: a fixed number of shards, each with a mutex and a bucket array that it resizes by
// itself. So a resize holds up few updaters, and no reader. Readers use only the directory, which
// has one word a shard and changes only on a resize.
//
// A reader that is still in a replaced array sees the shard as it was at the swap. That moment is
// within its lookup, so the answer is right; and its section began before any later removal, so
// the nodes are still there.
#pragma once

#include "containers/bucket_array.hpp"
#include "containers/owned_mutex.hpp"

namespace twophase::runtime {

struct Domain;

// The directory comes first, where the inline lookup expects it.
class HashTable : private twophase_internal_directory, private twophase_head {
public:
    // What twophase_hash_cursor holds; all zero at the start.
    struct Cursor {
        size_t next_shard;
        const Bucket *next_home;
        const Bucket *homes_end;
        const Bucket *at;
        size_t next_slot;
    };

    HashTable(twophase_hash_match_t match, Domain &domain) noexcept;
    void destroy_later(void (*dispose)(HashNode *, void *), void *context) noexcept;

    HashNode *lookup(uint64_t hash, const void *key) const noexcept {
        return find_key(mix(hash), key).node;
    }
    HashNode *next(Cursor &place) const noexcept;

    enum class IfPresent { keep, replace };
    int insert(uint64_t hash, const void *key, HashNode *fresh, IfPresent policy,
               HashNode *&present) noexcept;
    int replace(HashNode *old, HashNode *copy) noexcept;
    HashNode *remove(uint64_t hash, const void *key) noexcept;
    int remove_node(HashNode *old) noexcept;

    size_t count() const noexcept;
    size_t bytes() const noexcept;

private:
    static constexpr size_t shard_count = TWOPHASE_INTERNAL_HASH_SHARDS;

    struct alignas(cache_line) Shard {
        OwnedMutex lock;
        BucketArray *array = nullptr; // null until the first insert
        Atomic<size_t> count{0};
        Atomic<size_t> bytes{0};
        size_t overflow_limit = 0;
        size_t updates_until_retry = 0; // after a resize failed
    };
    class ShardUpdate;

    MixedHash mix(uint64_t hash) const noexcept { return twophase_internal_hash_mix(this, hash); }
    static size_t shard_of(MixedHash hash) noexcept { return twophase_internal_hash_shard(hash); }
    BucketSpan buckets_of(size_t index) const noexcept {
        return BucketSpan(read_link(shards[index]));
    }

    BucketSpan::Place find_key(MixedHash hash, const void *key) const noexcept {
        return buckets_of(shard_of(hash)).find(hash, [&](HashNode *some) {
            return match_(some, key);
        });
    }
    BucketSpan::Place find_node(MixedHash hash, const HashNode *wanted) const noexcept;

    static void destroy(twophase_head *table) noexcept;

    twophase_hash_match_t match_;
    Domain &domain_;
    void (*dispose_)(HashNode *, void *) = nullptr;
    void *dispose_context_ = nullptr;
    Shard updaters_[shard_count];
};

} // namespace twophase::runtime
