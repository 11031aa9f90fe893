// Slows down the updaters of a domain whose backlog is over a limit, for as long as that can help.
#pragma once

#include "reclaim/lane.hpp"

namespace twophase::runtime {

// For a thread that has just added `bytes` to the lane, and is not in a callback.
void throttle(Lane &lane, Work kind, size_t bytes);

inline constinit Atomic<uint64_t> throttled_calls{0};

// Does the detector's job for one lane, as far as that goes without sleeping.
void push_along(Lane &lane);

} // namespace twophase::runtime
