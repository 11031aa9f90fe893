#include "reclaim/detector.hpp"

#include "diagnostics/stall.hpp"
#include "reclaim/inbox.hpp"
#include "reclaim/workers.hpp"

namespace twophase::runtime {
namespace {

bool needs_detector(Lane &lane) {
    return lane.awaited() || std::ranges::any_of(kinds_of_work, [&](Work kind) {
               const Queue &queue = lane.queue(kind);
               return queue.ready_end() != queue.queued() ||
                      (queue.ready() != 0 && !lane.is_scheduled[kind].load(relaxed));
           });
}

// Somebody may be waiting for a call or a poll, but not for a destroy.
bool is_pressing(Lane &lane) {
    const Queue &calls = lane.queue(Work::call);
    return calls.ready_end() != calls.queued() || lane.polls() != 0 ||
           lane.domain().backlog.is_near_limit();
}

} // namespace

bool Detector::collect() {
    inbox.collect(lanes_);
    return lanes_ != nullptr || has_unconfirmed_holds();
}

void Detector::start_grace_periods() {
    now_ = os::now();
    uint64_t new_calls = 0;
    for_each_lane([&](Lane &lane) {
        const uint64_t work = lane.queued() + lane.polls();
        const uint64_t prompt_work = lane.queue(Work::call).queued() + lane.polls();
        if (std::exchange(lane.seen.work, work) != work)
            lane.seen.active_at = now_;
        new_calls += prompt_work - std::exchange(lane.seen.prompt_work, prompt_work);
        lane.advance();
    });
    gathers_until_ = stream_.note_pass(now_, new_calls);
    // Only now that all have closed their batches, so that they share a grace period.
    for_each_lane([&](Lane &lane) {
        if (const std::optional<Generation> target = lane.awaited())
            lane.domain().periods.start_in_background(*target, now_);
    });
}

// One heavy barrier serves all idle readers, and all lanes that have stopped streaming.
void Detector::wait_for_readers() {
    bool is_any_draining = false, is_any_forcing = false, is_urgent = false;
    for_each_lane([&](Lane &lane) {
        is_any_draining |= (is_quiet(lane) && lane.start_draining()) || lane.is_draining();
        if (lane.awaited() && lane.domain().periods.begin_forcing()) {
            is_any_forcing = true;
            is_urgent |= lane.domain().backlog.is_near_limit();
        }
    });
    if (has_unconfirmed_holds() && barrier_budget.try_take(now_, 1))
        confirm_holds();
    postponed_until_ = 0;
    if (!is_any_draining && !is_any_forcing)
        return;
    if (!barrier_budget.try_take(now_) && !is_urgent) {
        postponed_until_ = barrier_budget.next_token();
        return;
    }
    const bool has_barrier_passed = Lane::drain(is_any_draining);
    for_each_lane([&](Lane &lane) {
        lane.finish_draining();
        lane.domain().periods.finish_forcing(has_barrier_passed);
    });
}

void Detector::finish_batches() {
    for (Lane **link = &lanes_; *link != nullptr;) {
        Lane &lane = **link;
        lane.advance();
        for (const Work kind : kinds_of_work)
            hand_over(lane, kind);
        lane.update_backlog();
        report_stall_if_due(lane.domain());
        Lane *const next = lane.next;
        if (!is_quiet(lane) || needs_detector(lane) || !lane.try_make_idle()) {
            link = &lane.next;
            continue;
        }
        *link = next;
        // order: idle-fence pairs with lane-fence, job-fence. Else the detector sleeps on new work.
        full_fence();
        if (needs_detector(lane))
            inbox.post(lane);
    }
}

void Detector::hand_over(Lane &lane, Work kind) const {
    const Queue &queue = lane.queue(kind);
    const uint64_t ready = queue.ready();
    // A busy owner runs its destroys cheaper than a worker would.
    if (ready == 0 || (kind != Work::call && now_ < lane.last_checkpoint(kind) + 2 * millisecond &&
                       !lane.domain().backlog.is_near_limit()))
        return;
    // A few frees cost less than waking a worker.
    if (kind != Work::free || ready > 1024 || queue.pending_bytes() > 1 << 20 ||
        !lane.try_run(kind, ready))
        dispatch(lane, kind);
}

// Each lane gets a timer, or the bell at the end of the grace period that holds it up.
void Detector::rest(bool must_come_back) {
    using enum Inbox::Rest;
    bool is_any_active = must_come_back || has_unconfirmed_holds();
    for_each_lane([&](Lane &lane) { is_any_active |= !is_quiet(lane) || lane.is_draining(); });
    const Inbox::Rest rest = gathers_until_ != 0 ? gathering : is_any_active ? lingering : asleep;
    Nanoseconds wake = std::min(grow_pools(now_), rest == gathering   ? gathers_until_
                                                  : rest == lingering ? now_ + linger
                                                                      : never);
    const uint32_t ticket = inbox.bell.listen();
    const bool may_sleep = inbox.begin_rest(rest);
    for_each_lane([&](Lane &lane) {
        GracePeriods &periods = lane.domain().periods;
        const std::optional<Generation> target = lane.awaited();
        if (!target || rest == gathering || (rest == lingering && !is_pressing(lane)))
            wake = std::min(wake, now_ + linger);
        else if (periods.watch(inbox.bell, *target))
            wake = std::min(wake, lane.domain().stalls.next_check(now_));
        else
            wake = std::min(wake, std::max(periods.next_background_start(), postponed_until_));
    });
    if (may_sleep)
        inbox.bell.sleep(ticket, std::max(wake, os::now() + 10 * microsecond));
    for_each_lane([](Lane &lane) { lane.domain().periods.unwatch(); });
}

void Detector::drop_lanes() {
    collect();
    bool is_any_draining = false;
    while (Lane *lane = lanes_) {
        lanes_ = lane->next;
        while (!lane->try_make_idle())
            is_any_draining |= lane->start_draining() || lane->finish_draining();
    }
    if (is_any_draining)
        Lane::drain(true);
}

} // namespace twophase::runtime
