#pragma once

#include "reclaim/append.hpp"

#include <span>

namespace twophase::runtime {

// Waits until all that was queued before it has run. Not inside a guard or a callback.
void barrier(Domain &domain);
// The same for some kinds of work. False if the deadline came first.
bool barrier_until(Domain &domain, std::span<const Work> kinds, Nanoseconds deadline);

// What a container queues: all that it still has, or one value that it has given up.
enum class Teardown { whole, part };
// twophase_call_sized for that. Barriers that wait for the calling callback wait for this call too.
// `function` is the public one, to blame if the head is queued already.
void call_later(Domain &domain, twophase_head *head, Callback callback, size_t bytes, Teardown kind,
                const char *function);

void reset_barriers_after_fork();

} // namespace twophase::runtime
