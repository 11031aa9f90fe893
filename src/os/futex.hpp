// Sleeping and waking. None of these changes errno or is a cancellation point.
#pragma once

#include "os/atomic.hpp"
#include "os/clock.hpp"

namespace twophase::runtime::os {

// Sleeps while `word` holds `expected`, until a wake or the deadline. May return early.
void futex_wait(Atomic<uint32_t> &word, uint32_t expected, Nanoseconds deadline = never);
void futex_wake(Atomic<uint32_t> &word, int sleepers = INT32_MAX);
// Whether the 32 bits at `address` equal `value`. False, and no fault, if they are not mapped.
bool futex_holds(const void *address, uint32_t value);

// For a word that holds its owner's thread id, with priority inheritance. Locking may fail.
bool futex_lock(Atomic<uint32_t> &word);
void futex_unlock(Atomic<uint32_t> &word);

// May return early.
void nap(Nanoseconds span);

} // namespace twophase::runtime::os
