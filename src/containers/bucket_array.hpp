// One shard's buckets. A bucket is a cache line of six node pointers and a byte of each node's
// hash, so a lookup usually touches one bucket and the one node that it wants. A full bucket
// chains to another. A node never moves within an array: a resize builds a new array and leaves
// the old one as it was for the readers still in it. That is why lookups never miss.
//
// The layout is in internal/hash_inline.h, since programs read it too.
#pragma once

#include "os/atomic.hpp"
#include "os/sanitizers.hpp"

#include <twophase/internal/hash_inline.h>

#include <bit>
#include <type_traits>

namespace twophase::runtime {

using Bucket = twophase_internal_bucket;
using HashNode = twophase_hash_node;
// Bits 0-7 are the tag, the next few choose the shard, and the top ones the bucket.
using MixedHash = uint64_t;

// Atomic because the node may have left the table, and its owner may reuse the word at once.
inline std::atomic_ref<MixedHash> hash_of(HashNode *node) noexcept {
    return std::atomic_ref(node->opaque);
}

template <class Link>
Link read_link(const Link &link) noexcept {
    // order: bucket-follow pairs with bucket-store. Else a node or a bucket is seen half built.
    const Link target = __atomic_load_n(&link, __ATOMIC_ACQUIRE);
    os::annotate_acquire(const_cast<Link *>(&link));
    return target;
}

template <class Link>
void write_link(Link &link, std::type_identity_t<Link> target) noexcept {
    race_point();
    os::annotate_release(&link);
    // order: bucket-store pairs with bucket-follow, bucket-load. Else a node, a bucket or an array
    // is seen half built.
    __atomic_store_n(&link, target, __ATOMIC_RELEASE);
}

// A shard's word in the directory: where its buckets are, and how many.
class BucketSpan {
public:
    static constexpr uintptr_t alignment = sizeof(Bucket);

    explicit BucketSpan(uintptr_t word) noexcept : word_(word) {}
    BucketSpan(Bucket *first, unsigned log2_size) noexcept
        : word_(reinterpret_cast<uintptr_t>(first) + shift_for_one - log2_size) {}

    uintptr_t word() const noexcept { return word_; }
    size_t size() const noexcept { return size_t{1} << (shift_for_one - word_ % alignment); }
    Bucket *begin() const noexcept { return home(0); }
    Bucket *end() const noexcept { return begin() + size(); }
    Bucket *home(MixedHash hash) const noexcept { return twophase_internal_hash_home(word_, hash); }

    struct Place {
        HashNode **slot = nullptr;
        HashNode *node = nullptr;
    };

    Place find(MixedHash hash, auto wanted) const {
        Bucket *at = home(hash);
        do {
            for (uint64_t left = twophase_internal_hash_candidates(at, hash); left != 0;
                 left &= left - 1) {
                HashNode *&slot = at->nodes[static_cast<unsigned>(std::countr_zero(left)) / 8];
                HashNode *node = read_link(slot);
                if (node != nullptr && wanted(node)) [[likely]]
                    return {&slot, node};
            }
            at = read_link(at->overflow);
        } while (at != nullptr);
        return {};
    }

private:
    static_assert(sizeof(Bucket) == 1 << 6);
    static constexpr unsigned shift_for_one = 64 - 6;

    uintptr_t word_;
};

// Owns the buckets, which follow it in the same block. One updater at a time.
class BucketArray : public twophase_head {
public:
    // Null when out of memory.
    static BucketArray *create(unsigned log2_size) noexcept;
    // Frees the buckets, not the nodes.
    static void destroy(twophase_head *array) noexcept;

    // False if an overflow bucket was needed and there was no memory.
    bool add(HashNode *node, MixedHash hash) noexcept;
    bool add_all(const BucketArray &from) noexcept;

    BucketSpan buckets() const noexcept { return buckets_; }
    size_t overflow_buckets() const noexcept { return overflow_buckets_; }
    size_t bytes() const noexcept;

private:
    explicit BucketArray(unsigned log2_size) noexcept;

    BucketSpan buckets_;
    size_t overflow_buckets_ = 0;
};

} // namespace twophase::runtime
