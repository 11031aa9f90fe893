#include "containers/bucket_array.hpp"

#include <memory>
#include <new>
#include <utility>

namespace twophase::runtime {
namespace {

size_t block_bytes(size_t buckets) {
    return sizeof(BucketArray) + BucketSpan::alignment + buckets * sizeof(Bucket);
}

Bucket *first_bucket(BucketArray *header) {
    const auto after = reinterpret_cast<uintptr_t>(header + 1);
    return reinterpret_cast<Bucket *>((after + BucketSpan::alignment) & -BucketSpan::alignment);
}

} // namespace

BucketArray::BucketArray(unsigned log2_size) noexcept
    : twophase_head(), buckets_(first_bucket(this), log2_size) {
    std::uninitialized_value_construct(buckets_.begin(), buckets_.end());
}

BucketArray *BucketArray::create(unsigned log2_size) noexcept {
    void *block = operator new(block_bytes(size_t{1} << log2_size), std::nothrow);
    return block != nullptr ? new (block) BucketArray(log2_size) : nullptr;
}

void BucketArray::destroy(twophase_head *array) noexcept {
    auto *self = static_cast<BucketArray *>(array);
    for (const Bucket &home : self->buckets_)
        for (Bucket *extra = home.overflow; extra != nullptr;)
            delete std::exchange(extra, extra->overflow);
    operator delete(self);
}

bool BucketArray::add(HashNode *node, MixedHash hash) noexcept {
    for (Bucket *at = buckets_.home(hash); at != nullptr; at = at->overflow) {
        for (unsigned slot = 0; slot < TWOPHASE_INTERNAL_HASH_SLOTS; ++slot) {
            if (at->nodes[slot] != nullptr)
                continue;
            // The tag goes first. Otherwise one lookup could find the node by the slot's old tag,
            // and a later one miss it.
            const uint64_t others = at->tags & ~(uint64_t{0xff} << slot * 8);
            std::atomic_ref(at->tags).store(others | (hash & 0xff) << slot * 8, relaxed);
            write_link(at->nodes[slot], node);
            return true;
        }
        if (at->overflow == nullptr)
            if (auto *extra = new (std::nothrow) Bucket()) {
                ++overflow_buckets_;
                write_link(at->overflow, extra);
            }
    }
    return false;
}

bool BucketArray::add_all(const BucketArray &from) noexcept {
    constexpr size_t lookahead = 4;
    const Bucket *homes = from.buckets_.begin();
    const size_t size = from.buckets_.size();
    for (size_t index = 0; index < size; ++index) {
        // Each node's hash is a cache miss; start them early so that they overlap.
        for (HashNode *node : homes[(index + lookahead) & (size - 1)].nodes)
            __builtin_prefetch(node);
        for (const Bucket *at = &homes[index]; at != nullptr; at = at->overflow)
            for (HashNode *node : at->nodes)
                if (node != nullptr && !add(node, hash_of(node).load(relaxed)))
                    return false;
    }
    return true;
}

size_t BucketArray::bytes() const noexcept {
    return block_bytes(buckets_.size() + overflow_buckets_);
}

} // namespace twophase::runtime
