// Queueing work for after a grace period.
//
// The way in is an append to the thread's own lane. Every few entries the owner runs some that are
// ready, and at each checkpoint it advances the lane and pauses if the backlog is over a limit.
#pragma once

#include "readers/threads.hpp"
#include "reclaim/callback_scope.hpp"

namespace twophase::runtime {

namespace detail {
// Takes the entry apart, so that the fast path can keep it in registers.
int defer_slowly(Domain &domain, Work kind, void *object, Destroy function, size_t bytes);
void pass_checkpoint(Domain &domain, Lane &lane, Work kind);

inline void after_append(Domain &domain, Lane &lane, Work kind, size_t bytes, uint64_t number) {
    if (kind != Work::call && number % Lane::owner_stride == 0)
        lane.run_as_owner(kind);
    if (lane.spend_credit(bytes) || backlog.seems_over_limit()) [[unlikely]]
        pass_checkpoint(domain, lane, kind);
}

inline Lane *find_lane(const Domain &domain) {
    if (is_default(domain))
        return local.lane;
    const Attachment *attachment = find_attachment(domain);
    return attachment != nullptr ? attachment->lane : nullptr;
}
} // namespace detail

// Returns 0; ENOMEM, but never for a call; or EEXIST if TWOPHASE_CHECK finds it queued already.
[[gnu::always_inline]] inline int defer(Domain &domain, Work kind, const Entry &entry) {
    Lane *lane = detail::find_lane(domain);
    const uint64_t number = lane != nullptr && !in_callback() ? lane->try_append(kind, entry) : 0;
    if (number == 0) [[unlikely]]
        return detail::defer_slowly(domain, kind, entry.object, entry.function, entry.bytes);
    detail::after_append(domain, *lane, kind, entry.bytes, number);
    return 0;
}

// Grows whenever a callback queues more work.
uint64_t requeue_count();

} // namespace twophase::runtime
