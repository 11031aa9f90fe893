// The slots of holds and hazard pointers, each of which names one protected object.
//
// A thread has a ring of groups, and takes slots from its *current* group only. So a group that is
// not current can lose holds but gain none, and need not be read again to find them all.
#pragma once

#include "readers/threads.hpp"

namespace twophase::runtime {

struct Cleanup;

// It begins as twophase_internal_slot does.
struct ProtectionSlot {
    static constexpr uintptr_t vacant = 1;
    // Reasons for inline code to call the library.
    static constexpr uint32_t is_awaited = 1, must_fence = 2;

    uintptr_t load() {
        // order: slot-load pairs with slot-store. Else an object is freed under its holder's loads.
        const uintptr_t value = object.load(acquire);
        os::annotate_acquire(this);
        return value;
    }
    SlotGroup &group();

    Atomic<uintptr_t> object{vacant};
    Atomic<uint32_t> flags{0};
    // Counts the C API's holds, to catch one that ends twice.
    Atomic<uint16_t> serial{0};
    uint16_t position = 0;
};

// What the index of holds keeps for a slot.
struct IndexEntry {
    ProtectionSlot *slot = nullptr;
    uintptr_t object = ProtectionSlot::vacant;
    IndexEntry *next = nullptr, **link = nullptr;
    Cleanup *cleanups = nullptr;
};

struct SlotArray {
    static constexpr unsigned size = std::min(8U, block_entries);

    alignas(cache_line) ProtectionSlot slots[size];
};

struct SlotGroup : os::Slot, SlotArray {
    SlotGroup() {
        for (uint16_t each = 0; each < uint16_t{size}; ++each) {
            slots[each].position = each;
            entries[each].slot = &slots[each];
            // ThreadSanitizer takes the mmap for a write, and sees the inline accesses.
            os::annotate_release(&slots[each]);
        }
    }

    SlotGroup *next_in_ring = this;
    Atomic<bool> is_current{false};
    // The index's.
    IndexEntry entries[size];
    SlotGroup *next_unconfirmed = nullptr;
    uint64_t awaited_in_round = 0;
};

inline SlotGroup &ProtectionSlot::group() {
    return static_cast<SlotGroup &>(*reinterpret_cast<SlotArray *>(this - position));
}

class SlotSet {
public:
    constexpr SlotSet(SlotGroup *ThreadState::*ring, size_t cache_index)
        : ring_(ring), cache_index_(cache_index) {}

    // A slot that this thread may take, or null when out of memory.
    ProtectionSlot *find_vacant();
    bool was_used() const { return group_count_.load(relaxed) != 0; }
    uint64_t capacity() const { return group_count_.load(relaxed) * SlotGroup::size; }
    uint64_t count_in_use();

    // Either a store to a slot is visible after this, or the loads that follow it see all that was
    // done before this. False if membarrier is lost and nothing can stand in for it.
    [[nodiscard]] bool fence_owners();

    void for_each(auto visit) {
        groups.for_each([&](SlotGroup &group) {
            for (ProtectionSlot &slot : group.slots)
                visit(slot);
        });
    }

    // A group is marked when it becomes current.
    os::SlotPool<SlotGroup> groups;

private:
    SlotGroup *add_group(SlotGroup *after);

    SlotGroup *ThreadState::*const ring_;
    const size_t cache_index_;
    Atomic<uint64_t> group_count_{0};
    Atomic<bool> relies_on_membarrier_{false};
};

inline constinit SlotSet hold_slots{&ThreadState::hold_slots, 4};
inline constinit SlotSet hazard_slots{&ThreadState::hazard_slots, 5};

} // namespace twophase::runtime
