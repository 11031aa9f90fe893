#include "reclaim/append.hpp"

#include "domains/startup.hpp"
#include "reclaim/detector_thread.hpp"
#include "reclaim/queued_objects.hpp"
#include "reclaim/throttle.hpp"

namespace twophase::runtime {
namespace {

// A thread whose calls went to the shared lane stays there until they have run, to keep its order.
bool must_share_lane(Domain &domain) {
    return local.used_shared_lane && lanes_of(domain).shared.pending() != 0;
}

// Null when out of memory.
Lane *enrol_lane(Domain &domain) {
    if (Lane *lane = find_lane(domain))
        return lane;
    Attachment *attachment = enrol_thread() != nullptr ? enrol(domain) : nullptr;
    Lane *lane = attachment != nullptr ? lanes_of(domain).owned.claim() : nullptr;
    if (lane != nullptr) {
        lane->join(domain);
        attachment->lane = lane;
    }
    return lane;
}

void pass_checkpoint(Lane &lane, Work kind, Position filled, size_t bytes) {
    const bool has_detector = ensure_detector(Attempt::unless_just_failed);
    if (has_detector)
        lane.start_streaming();
    else
        push_along(lane);
    if (lane.pass_checkpoint(kind, filled))
        inbox.poke();
    if (lane.domain().backlog.is_over_limit())
        throttle(lane, kind, bytes);
}

[[gnu::cold]] int refuse_as_queued(const void *object, Work kind, const char *caller) {
    const Line cause = describe_queued_twice(object);
    if (kind == Work::call)
        misuse(caller, cause.view());
    log(LogLevel::error, Line() << caller << ": " << cause.view());
    return EINVAL;
}

} // namespace

int detail::after_append(Lane &lane, Work kind, Position filled, size_t bytes) {
    const os::KeepErrno keep;
    if (kind == Work::call || !lane.is_streaming())
        alert_detector(lane, kind == Work::call);
    const bool is_assist_due = lane.is_assist_due(kind, filled);
    const ForkCheck fork;
    if (lane.is_checkpoint_due(kind, filled))
        pass_checkpoint(lane, kind, filled, bytes);
    if (is_assist_due && !fork.is_in_child())
        lane.assist(kind, filled);
    return 0;
}

int detail::defer_slowly(void *object, Destroy function, size_t bytes, Domain &domain, Work kind,
                         const char *caller) {
    const Entry entry{object, function, bytes};
    const os::KeepErrno keep;
    ensure_started_for_updaters();
    if (settings().check && !note_queued(object))
        return refuse_as_queued(object, kind, caller);
    Lane *own = kind == Work::call && must_share_lane(domain) ? nullptr : enrol_lane(domain);
    const bool has_room = own != nullptr && own->queue(kind).make_room(own->quad());
    if (!has_room && kind != Work::call) {
        if (settings().check)
            forget_queued(object);
        return ENOMEM;
    }
    Lane &lane = own != nullptr ? *own : lanes_of(domain).shared;
    Queue &queue = lane.queue(kind);
    os::annotate_release(queue.input_channel());
    local.used_shared_lane |= own == nullptr;
    const Position filled = has_room ? queue.append(kind, entry) : (queue.spill(entry), Position{});
    // order: lane-append pairs with lane-barrier. Else the detector sleeps on new work.
    compiler_fence();
    if (is_default(domain))
        local.quick_lane = may_take_fast_path() ? own : nullptr;
    if (has_room && !in_callback())
        return after_append(lane, kind, filled, bytes);
    alert_detector(lane, kind == Work::call);
    if (in_callback())
        requeues.fetch_add(1, relaxed);
    else if (lane.update_backlog(); domain.backlog.is_over_limit())
        throttle(lane, kind, 0);
    return 0;
}

} // namespace twophase::runtime
