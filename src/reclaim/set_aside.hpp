// Work whose grace period is over, but whose object has a hold. It leaves its queue, and after the
// last hold joins its domain's `released` lane, where it needs no further grace period.
#pragma once

#include "holds/hold_index.hpp"
#include "reclaim/queue.hpp"

namespace twophase::runtime {

inline constinit HoldIndex hold_index;

// After a grace period, and before any of its work runs.
void scan_holds();

// True if `object` has a hold. The work then runs later.
bool set_aside_if_held(Domain &domain, const void *object, Work kind, const Entry &entry);
inline bool may_be_held(const void *object) {
    const bool may_be = hold_index.may_have(reinterpret_cast<uintptr_t>(object));
    os::annotate_acquire(&hold_index);
    return may_be;
}
// With a scan of its own.
bool is_held(const void *object);

// For the end of a hold whose slot is flagged.
void note_hold_ended(ProtectionSlot &slot);
// After the object's grace period: flags one of its holds. False if it has none.
bool await_a_hold(const void *object);

bool has_unconfirmed_holds();
// Takes a heavy barrier.
void confirm_holds();
// On return, work whose last hold ended before this call is in its `released` lane.
void release_after_ended_holds();

// The work for which `chosen` gives true will never run. It is called under a lock.
void cancel_set_aside(bool (*chosen)(const Entry &, void *context), void *context);
uint64_t set_aside_count();
void reset_holds_after_fork();

} // namespace twophase::runtime
