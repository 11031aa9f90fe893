#include "holds/hold_index.hpp"

namespace twophase::runtime {

void HoldIndex::scan() {
    hold_slots.groups.collect_marked([&](SlotGroup &group) {
        // order: group-look pairs with group-leave. Else its last holds are never found.
        if (group.is_current.load(acquire))
            hold_slots.groups.mark(group);
        refresh(group);
        if (size_.load(relaxed) > 2 * bucket_count())
            grow();
    });
    // So that the index empties once the holds have ended.
    for (unsigned left = 2 * SlotGroup::size; left > 0 && !is_empty(); --left)
        refresh(*(last_purged_ = hold_slots.groups.after(last_purged_)));
}

IndexEntry *HoldIndex::find(uintptr_t object) {
    for (IndexEntry *next = bucket_of(object); next != nullptr;) {
        IndexEntry &entry = *std::exchange(next, next->next);
        if (entry.object == object)
            refresh(entry);
        if (entry.object == object)
            return &entry;
    }
    return nullptr;
}

void HoldIndex::flag(IndexEntry &entry) {
    if ((entry.slot->flags.fetch_or(ProtectionSlot::is_awaited, relaxed) &
         ProtectionSlot::is_awaited) != 0)
        return;
    SlotGroup &group = entry.slot->group();
    if (std::exchange(group.awaited_in_round, confirmations_ + 1) != confirmations_ + 1)
        group.next_unconfirmed = std::exchange(unconfirmed_, &group);
}

void HoldIndex::refresh(IndexEntry &entry) {
    const uintptr_t object = entry.slot->load();
    if (object == entry.object)
        return;
    if (entry.object != ProtectionSlot::vacant) {
        if ((*entry.link = entry.next) != nullptr)
            entry.next->link = entry.link;
        count(entry.object, -1U);
        if ((entry.slot->flags.load(relaxed) & ProtectionSlot::is_awaited) != 0) {
            entry.slot->flags.fetch_and(~ProtectionSlot::is_awaited, relaxed);
            ends.ring();
        }
        while (Cleanup *cleanup = entry.cleanups)
            entry.cleanups =
                std::exchange(cleanup->next_waiting, std::exchange(dislodged_, cleanup));
    }
    entry.object = object;
    if (object != ProtectionSlot::vacant) {
        link(entry);
        count(object, 1);
    }
}

void HoldIndex::refresh(SlotGroup &group) {
    for (IndexEntry &entry : group.entries)
        refresh(entry);
}

void HoldIndex::refresh_unconfirmed(bool is_after_barrier) {
    for (SlotGroup *group = unconfirmed_; group != nullptr; group = group->next_unconfirmed)
        refresh(*group);
    if (is_after_barrier) {
        unconfirmed_ = nullptr;
        ++confirmations_;
    }
}

Cleanup *HoldIndex::take_dislodged() {
    return dislodged_ != nullptr ? std::exchange(dislodged_, dislodged_->next_waiting) : nullptr;
}

void HoldIndex::link(IndexEntry &entry) {
    entry.link = &bucket_of(entry.object);
    if ((entry.next = std::exchange(*entry.link, &entry)) != nullptr)
        entry.next->link = &entry.next;
}

void HoldIndex::count(uintptr_t object, uint32_t step) {
    // A runner that finds the count zero takes no lock, so ThreadSanitizer is told here.
    os::annotate_release(this);
    for (Atomic<uint32_t> *counter : {&filter_[hash(object) % std::size(filter_)], &size_})
        // order: index-drop pairs with index-look. Else an object is freed under its holder's
        // loads.
        counter->store(counter->load(relaxed) + step, release);
}

// Without memory the chains only get longer.
void HoldIndex::grow() {
    auto *larger = static_cast<IndexEntry **>(os::map_pages(4 * bucket_count() * sizeof(void *)));
    if (larger == nullptr)
        return;
    buckets_ = larger;
    doublings_ += 2;
    hold_slots.groups.for_each([&](SlotGroup &group) {
        for (IndexEntry &entry : group.entries)
            if (entry.object != ProtectionSlot::vacant)
                link(entry);
    });
}

void HoldIndex::reset_after_fork() {
    if (!hold_slots.was_used())
        return;
    new (this) HoldIndex;
    hold_slots.groups.for_each([](SlotGroup &group) {
        for (IndexEntry &entry : group.entries) {
            entry = {entry.slot};
            entry.slot->flags.fetch_and(~ProtectionSlot::is_awaited, relaxed);
        }
        group.awaited_in_round = 0;
        hold_slots.groups.mark(group);
    });
}

} // namespace twophase::runtime
