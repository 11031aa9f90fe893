// Finds the holds on an object without reading every slot.
//
// A hold begins inside a section, so after a grace period its slot is visible. A scan then copies
// the current groups, and those that were current since the last scan, into a hash table. An entry
// may be out of date, since holds end without telling anyone, so each is checked when it is found.
//
// A cleanup that has to wait hangs from one entry, whose slot is flagged so that its end does call
// the library. An end may miss a flag that is being set, so each flag is *confirmed* once: its
// slot is read again after a barrier.
#pragma once

#include "holds/slots.hpp"

namespace twophase::runtime {

// The part of a cleanup that the index needs.
struct Cleanup {
    uintptr_t object = 0;
    Cleanup *next_waiting = nullptr;
};

// Only the first two members may be called without a lock around them.
class HoldIndex {
public:
    // order: index-look pairs with index-drop. Else an object is freed under its holder's loads.
    bool is_empty() const { return size_.load(acquire) == 0; }
    bool may_have(uintptr_t object) const {
        return filter_[hash(object) % std::size(filter_)].load(acquire) != 0;
    }

    void scan();
    // Null if the object has no hold that a scan has seen.
    IndexEntry *find(uintptr_t object);
    // Has the end of that hold call the library.
    void flag(IndexEntry &entry);
    void refresh(IndexEntry &entry);

    bool has_unconfirmed() const { return unconfirmed_ != nullptr; }
    // Reads the slots with unconfirmed flags again. After fence_owners that confirms them.
    void refresh_unconfirmed(bool is_after_barrier);

    // A cleanup whose hold has ended, or null. It may have to wait for another.
    Cleanup *take_dislodged();

    void reset_after_fork();

    // Rings when a flagged hold is found to have ended.
    os::Doorbell ends;

private:
    static size_t hash(uintptr_t object) { return object * 0x9e3779b97f4a7c15 >> 32; }
    IndexEntry *&bucket_of(uintptr_t object) {
        return (buckets_ != nullptr ? buckets_
                                    : first_buckets_)[hash(object) & (bucket_count() - 1)];
    }
    size_t bucket_count() const { return std::size(first_buckets_) << doublings_; }
    void link(IndexEntry &entry);
    void count(uintptr_t object, uint32_t step);
    void refresh(SlotGroup &group);
    void grow();

    // How many entries have each hash.
    Atomic<uint32_t> filter_[16 * block_entries] = {};
    Atomic<uint32_t> size_{0};
    IndexEntry *first_buckets_[block_entries] = {};
    IndexEntry **buckets_ = nullptr;
    unsigned doublings_ = 0;
    SlotGroup *last_purged_ = nullptr;
    SlotGroup *unconfirmed_ = nullptr;
    uint64_t confirmations_ = 0;
    Cleanup *dislodged_ = nullptr;
};

} // namespace twophase::runtime
