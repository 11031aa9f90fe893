// Queueing work for after a grace period.
//
// The way in is an append to the thread's own lane. Every few entries the owner runs some that are
// ready and looks at the backlog. At each checkpoint it advances the lane, and over a limit every
// append is a checkpoint, and pauses.
#pragma once

#include "domains/fork_watch.hpp"
#include "readers/sections.hpp"
#include "reclaim/callback_scope.hpp"

namespace twophase::runtime {

namespace detail {
// The fast path ends in a jump to one of these, with all that it has in registers.
int defer_slowly(void *object, Destroy function, size_t bytes, Domain &domain, Work kind,
                 const char *caller);
void pass_checkpoint(Domain &domain, Lane &lane, Work kind);

template <Work Kind>
[[gnu::noinline]] int do_chores(Domain &domain, Lane &lane, Position filled) {
    const bool is_checkpoint = lane.plan_chore(Kind, filled);
    if (Kind == Work::retire) {
        const BalancedSections balanced(domain, "twophase_retire");
        lane.run_as_owner(Kind);
    } else if (Kind == Work::free) {
        lane.run_as_owner(Kind);
    }
    if (is_checkpoint || backlog.seems_over_limit()) [[unlikely]]
        pass_checkpoint(domain, lane, Kind);
    return 0;
}

[[gnu::always_inline]] inline int do_chores(Domain &domain, Lane &lane, Work kind,
                                            Position filled) {
    return kind == Work::call     ? do_chores<Work::call>(domain, lane, filled)
           : kind == Work::retire ? do_chores<Work::retire>(domain, lane, filled)
                                  : do_chores<Work::free>(domain, lane, filled);
}

inline Lane *find_lane(const Domain &domain) {
    const Attachment *attachment = find_attachment(domain);
    return attachment != nullptr ? attachment->lane : nullptr;
}
} // namespace detail

// Returns 0, or ENOMEM but never for a call. If TWOPHASE_CHECK finds the object queued already, it
// blames `caller`, and aborts a call or returns EINVAL.
[[gnu::always_inline]] inline int defer(Domain &domain, Work kind, const Entry &entry,
                                        const char *caller) {
    Lane *lane = is_default(domain)                     ? quick_lane
                 : in_callback() || is_fork_under_way() ? nullptr
                                                        : detail::find_lane(domain);
    if (lane != nullptr) [[likely]]
        if (const Position filled = lane->try_append(kind, entry); filled.entries != 0) [[likely]] {
            if (lane->has_chore(kind, filled)) [[unlikely]]
                return detail::do_chores(domain, *lane, kind, filled);
            return 0;
        }
    return detail::defer_slowly(entry.object, entry.function, entry.bytes, domain, kind, caller);
}

// Grows whenever a callback queues more work.
uint64_t requeue_count();

} // namespace twophase::runtime
