// The life of a retired object, and the way through this folder:
//
//     append     its thread adds it to a queue of its own lane, with plain stores
//     throttle   over a backlog limit, that thread pauses
//     inbox      the detector hears of the lane, unless it knows of it already
//     lane       the object joins a batch, which waits for a grace period and is then ready
//     detector   moves batches along, and hands ready ones to a worker
//     workers    run them
//
// A busy owner *assists*: every few appends it runs some of its ready destroys, whose memory is in
// its cache. Every few hundred it passes a *checkpoint*, where it moves its batches along itself.
#pragma once

#include "reclaim/inbox.hpp"

namespace twophase::runtime {

namespace detail {
// The fast path ends in a jump to one of these, with all that it has in registers.
int defer_slowly(void *object, Destroy function, size_t bytes, Domain &domain, Work kind,
                 const char *caller);
int after_append(Lane &lane, Work kind, Position filled, size_t bytes);

template <Work Kind>
[[gnu::noinline]] int assist(Lane &lane, Position filled, size_t bytes) {
    if (!lane.is_streaming() || lane.is_checkpoint_due(Kind, filled)) [[unlikely]]
        return after_append(lane, Kind, filled, bytes);
    lane.assist(Kind, filled);
    return 0;
}
} // namespace detail

// Returns 0, or ENOMEM but never for a call. If TWOPHASE_CHECK finds the object queued already, it
// blames `caller`, and aborts a call or returns EINVAL.
[[gnu::always_inline]] inline int defer(Domain &domain, Work kind, const Entry &entry,
                                        const char *caller) {
    Lane *lane = is_default(domain)     ? static_cast<Lane *>(local.quick_lane)
                 : may_take_fast_path() ? find_lane(domain)
                                        : nullptr;
    if (lane == nullptr || !lane->queue(kind).has_room()) [[unlikely]]
        return detail::defer_slowly(entry.object, entry.function, entry.bytes, domain, kind,
                                    caller);
    const Position filled = lane->queue(kind).append(kind, entry);
    // order: lane-append pairs with lane-barrier. Else the detector sleeps on new work.
    compiler_fence();
    if (kind == Work::call && inbox.wants_pokes()) [[unlikely]]
        return detail::after_append(*lane, kind, filled, entry.bytes);
    if (!__builtin_expect(!lane->is_streaming(), 0) &&
        !__builtin_expect(lane->is_assist_due(kind, filled), 0))
        return 0;
    return kind == Work::call     ? detail::assist<Work::call>(*lane, filled, entry.bytes)
           : kind == Work::retire ? detail::assist<Work::retire>(*lane, filled, entry.bytes)
                                  : detail::assist<Work::free>(*lane, filled, entry.bytes);
}

// Grows whenever a callback queues more work.
inline constinit Atomic<uint64_t> requeues{0};

} // namespace twophase::runtime
