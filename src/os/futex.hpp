// Sleeping and waking. None of these changes errno or is a cancellation point.
#pragma once

#include "os/atomic.hpp"
#include "os/clock.hpp"

namespace twophase::runtime::os {

// Sleeps while `word` holds `expected`, until a wake or the deadline. May return early.
void futex_wait(Atomic<uint32_t> &word, uint32_t expected, Nanoseconds deadline = never);
void futex_wake(Atomic<uint32_t> &word, int sleepers = INT32_MAX);

// May return early.
void nap(Nanoseconds span);

} // namespace twophase::runtime::os
