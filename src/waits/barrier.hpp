#pragma once

#include "reclaim/queue.hpp"

#include <span>

namespace twophase::runtime {

// Waits until all that was queued before it has run. Not inside a guard or a callback.
void barrier(Domain &domain);
// The same for some kinds of work. False if the deadline came first.
bool barrier_until(Domain &domain, std::span<const Work> kinds, Nanoseconds deadline);

// What a container queues: all that it still has, or one value that it has given up.
enum class Teardown { whole, part };
// In a callback that has just queued such a call: has the barriers that wait for this callback
// wait for that call too.
void extend_barriers(Domain &domain, Teardown kind);

void reset_barriers_after_fork();

} // namespace twophase::runtime
