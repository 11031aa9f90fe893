#include "containers/hash_table.hpp"

#include "waits/barrier.hpp"

namespace twophase::runtime {
namespace {

// Nodes a bucket, on average. At the most, about one node in twenty is in an overflow bucket.
constexpr size_t most_load = 4;
constexpr size_t least_load = 1;
constexpr size_t most_load_after_resize = 3;

// Stands for every shard that has no array yet. Nothing writes to it.
alignas(BucketSpan::alignment) constinit Bucket no_buckets{};

unsigned log2_size_for(size_t count) {
    const size_t buckets = (count + most_load_after_resize - 1) / most_load_after_resize;
    return static_cast<unsigned>(std::countr_zero(std::bit_ceil(buckets)));
}

} // namespace

// Holds a shard's lock. An array that it replaced is retired after the lock is dropped, since
// retiring may pause.
class HashTable::ShardUpdate : os::Scope {
public:
    ShardUpdate(HashTable &table, MixedHash hash) noexcept
        : table_(table), index_(shard_of(hash)), shard_(table.updaters_[index_]) {
        // The bucket and the lock are both likely to be cache misses; overlap them.
        __builtin_prefetch(table.buckets_of(index_).home(hash));
        shard_.lock.lock();
    }

    ~ShardUpdate() {
        Domain &domain = table_.domain_;
        shard_.lock.unlock();
        if (replaced_ != nullptr)
            call_later(domain, replaced_, BucketArray::destroy, replaced_->bytes(), Teardown::part,
                       "a resize");
    }

    bool add(HashNode *fresh, MixedHash hash) noexcept {
        if (shard_.array == nullptr && !rebuild(1))
            return false;
        if (!shard_.array->add(fresh, hash))
            return false;
        set_count(shard_.count.load(relaxed) + 1);
        return true;
    }

    void remove(BucketSpan::Place found) noexcept {
        write_link(*found.slot, nullptr);
        set_count(shard_.count.load(relaxed) - 1);
    }

private:
    void set_count(size_t count) noexcept {
        shard_.count.store(count, relaxed);
        if (shard_.updates_until_retry > 0)
            --shard_.updates_until_retry;
        else if (out_of_shape(count) && !rebuild(count))
            shard_.updates_until_retry = count / 8; // a failed attempt may cost a whole copy
        shard_.bytes.store(shard_.array->bytes(), relaxed);
    }

    // Overflow buckets stay when they empty, so churn at a steady count needs a rebuild too.
    bool out_of_shape(size_t count) const noexcept {
        const size_t buckets = shard_.array->buckets().size();
        return count > buckets * most_load || (buckets > 1 && count < buckets * least_load) ||
               shard_.array->overflow_buckets() > shard_.overflow_limit;
    }

    bool rebuild(size_t count) noexcept {
        BucketArray *fresh = BucketArray::create(log2_size_for(count));
        if (fresh == nullptr)
            return false;
        if (shard_.array != nullptr && !fresh->add_all(*shard_.array)) {
            BucketArray::destroy(fresh);
            return false;
        }
        write_link(table_.shards[index_], fresh->buckets().word());
        shard_.overflow_limit = 2 * fresh->overflow_buckets() + fresh->buckets().size() / 4 + 1;
        replaced_ = std::exchange(shard_.array, fresh);
        return true;
    }

    HashTable &table_;
    size_t index_;
    Shard &shard_;
    BucketArray *replaced_ = nullptr;
};

// The seed differs between tables and runs, so that no fixed set of hashes crowds one bucket.
HashTable::HashTable(twophase_hash_match_t match, Domain &domain) noexcept
    : twophase_internal_directory{os::now(), {}}, twophase_head(), match_(match), domain_(domain) {
    seed = mix(reinterpret_cast<uintptr_t>(this));
    for (uintptr_t &word : shards)
        word = BucketSpan(&no_buckets, 0).word();
}

void HashTable::destroy_later(void (*dispose)(HashNode *, void *), void *context) noexcept {
    dispose_ = dispose;
    dispose_context_ = context;
    call_later(domain_, this, destroy, bytes(), Teardown::whole, "twophase_hash_destroy");
}

void HashTable::destroy(twophase_head *table) noexcept {
    auto *self = static_cast<HashTable *>(table);
    if (self->dispose_ != nullptr)
        for (Cursor place{}; HashNode *left = self->next(place);)
            self->dispose_(left, self->dispose_context_);
    for (const Shard &each : self->updaters_)
        if (each.array != nullptr)
            BucketArray::destroy(each.array);
    delete self;
}

// Stays in the array that the shard had when the cursor reached it.
HashNode *HashTable::next(Cursor &place) const noexcept {
    for (;;) {
        if (place.at != nullptr) {
            while (place.next_slot < TWOPHASE_INTERNAL_HASH_SLOTS)
                if (HashNode *found = read_link(place.at->nodes[place.next_slot++]))
                    return found;
            place.at = read_link(place.at->overflow);
            place.next_slot = 0;
        } else if (place.next_home != place.homes_end) {
            place.at = place.next_home++;
        } else if (place.next_shard < shard_count) {
            const BucketSpan buckets = buckets_of(place.next_shard++);
            place.next_home = buckets.begin();
            place.homes_end = buckets.end();
        } else {
            return nullptr;
        }
    }
}

BucketSpan::Place HashTable::find_node(MixedHash hash, const HashNode *wanted) const noexcept {
    return buckets_of(shard_of(hash)).find(hash, [wanted](HashNode *some) {
        return some == wanted;
    });
}

int HashTable::insert(uint64_t hash, const void *key, HashNode *fresh, IfPresent policy,
                      HashNode *&present) noexcept {
    const MixedHash mixed = mix(hash);
    ShardUpdate update(*this, mixed);
    const BucketSpan::Place found = find_key(mixed, key);
    present = found.node;
    if (present != nullptr && policy == IfPresent::keep)
        return EEXIST;
    if (present == fresh) {
        present = nullptr;
        return EINVAL;
    }
    hash_of(fresh).store(mixed, relaxed);
    if (present == nullptr)
        return update.add(fresh, mixed) ? 0 : ENOMEM;
    write_link(*found.slot, fresh);
    return 0;
}

int HashTable::replace(HashNode *old, HashNode *copy) noexcept {
    if (old == copy)
        return EINVAL;
    const MixedHash mixed = hash_of(old).load(relaxed);
    const ShardUpdate update(*this, mixed);
    const BucketSpan::Place found = find_node(mixed, old);
    if (found.node == nullptr)
        return ENOENT;
    hash_of(copy).store(mixed, relaxed);
    write_link(*found.slot, copy);
    return 0;
}

HashNode *HashTable::remove(uint64_t hash, const void *key) noexcept {
    const MixedHash mixed = mix(hash);
    ShardUpdate update(*this, mixed);
    const BucketSpan::Place found = find_key(mixed, key);
    if (found.node != nullptr)
        update.remove(found);
    return found.node;
}

int HashTable::remove_node(HashNode *old) noexcept {
    const MixedHash mixed = hash_of(old).load(relaxed);
    ShardUpdate update(*this, mixed);
    const BucketSpan::Place found = find_node(mixed, old);
    if (found.node == nullptr)
        return ENOENT;
    update.remove(found);
    return 0;
}

size_t HashTable::count() const noexcept {
    size_t sum = 0;
    for (const Shard &each : updaters_)
        sum += each.count.load(relaxed);
    return sum;
}

size_t HashTable::bytes() const noexcept {
    size_t sum = sizeof(HashTable);
    for (const Shard &each : updaters_)
        sum += each.bytes.load(relaxed);
    return sum;
}

} // namespace twophase::runtime
