#include "holds/slots.hpp"

#include "domains/inline_words.hpp"
#include "os/membarrier.hpp"

namespace twophase::runtime {
namespace {

ProtectionSlot *vacant_in(SlotGroup &group) {
    for (ProtectionSlot &slot : group.slots)
        if (slot.load() == ProtectionSlot::vacant)
            return &slot;
    return nullptr;
}

void make_fence(SlotGroup &group) {
    for (ProtectionSlot &slot : group.slots)
        slot.flags.fetch_or(ProtectionSlot::must_fence, relaxed);
}

} // namespace

ProtectionSlot *SlotSet::find_vacant() {
    if (local.state == nullptr && enrol_thread() == nullptr)
        return nullptr;
    SlotGroup *&current = local.state->*ring_;
    // A long ring is searched a little at a time, and grows where it is full.
    SlotGroup *group = current;
    ProtectionSlot *slot = group != nullptr ? vacant_in(*group) : nullptr;
    for (int tries = 0; group != nullptr && slot == nullptr && tries < 2; ++tries)
        slot = vacant_in(*(group = group->next_in_ring));
    if (slot == nullptr) {
        if ((group = add_group(group)) == nullptr)
            return nullptr;
        slot = vacant_in(*group);
    }
    if (group != current) {
        if (current != nullptr)
            // order: group-leave pairs with group-look. Else its last holds are never found.
            current->is_current.store(false, release);
        group->is_current.store(true, relaxed);
        groups.mark(*group);
        current = group;
    }
    // An exiting thread may give its ring back at any time.
    if (!local.must_mirror)
        set_cached(cache_index_, slot);
    return slot;
}

SlotGroup *SlotSet::add_group(SlotGroup *after) {
    SlotGroup *group = groups.claim();
    if (group == nullptr)
        return nullptr;
    group_count_.fetch_add(1, relaxed);
    if (os::has_heavy_barrier())
        relies_on_membarrier_.store(true, relaxed);
    // order: slots-fence pairs with slots-fence. Else a new group neither fences nor gets a
    // barrier.
    full_fence();
    if (!os::has_heavy_barrier())
        make_fence(*group);
    if (after != nullptr)
        group->next_in_ring = std::exchange(after->next_in_ring, group);
    return group;
}

bool SlotSet::fence_owners() {
    // order: slots-fence pairs with slots-fence. Else an owner that fences is missed.
    full_fence();
    // order: slots-switched pairs with slots-switched. Else an unfenced store is still unseen.
    // order: slots-barrier pairs with slot-notice. Else an owner that does not fence is missed.
    if (!relies_on_membarrier_.load(acquire) || os::heavy_barrier())
        return true;
    // order: slots-fence pairs with slots-fence. Else a new group neither fences nor gets a
    // barrier.
    full_fence();
    groups.for_each(make_fence);
    if (!os::CpuTour().is_complete())
        return false;
    // order: slots-switched pairs with slots-switched. Else an unfenced store is still unseen.
    relies_on_membarrier_.store(false, release);
    return true;
}

uint64_t SlotSet::count_in_use() {
    uint64_t count = 0;
    for_each([&](ProtectionSlot &slot) {
        count += slot.object.load(relaxed) != ProtectionSlot::vacant ? 1 : 0;
    });
    return count;
}

} // namespace twophase::runtime
