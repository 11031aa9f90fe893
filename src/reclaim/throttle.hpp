// Slows down the updaters of a domain whose backlog is over a limit, for as long as that can help.
#pragma once

#include "reclaim/lane.hpp"

#include <functional>

namespace twophase::runtime {

// For a thread that has just added `bytes` to the lane, and is not in a callback.
void throttle(Lane &lane, Work kind, size_t bytes);

// The pause itself, for a queue of any kind. `help` runs before each look at the backlog, and
// brings the queue's share of it up to date. `unslept` adds up the pauses too short to sleep for.
void pause_over_limit(Domain &domain, Atomic<Nanoseconds> &unslept, size_t bytes,
                      const std::function<void()> &help);

inline constinit Atomic<uint64_t> throttled_calls{0};

// Does the detector's job for one lane, as far as that goes without sleeping.
void push_along(Lane &lane);

} // namespace twophase::runtime
