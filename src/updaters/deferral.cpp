#include "updaters/deferral.hpp"

#include "diagnostics/stall.hpp"
#include "domains/startup.hpp"
#include "log/log.hpp"
#include "os/scopes.hpp"
#include "readers/sections.hpp"
#include "reclaim/inbox.hpp"
#include "reclaim/queued_objects.hpp"
#include "settings/settings.hpp"
#include "updaters/detector.hpp"

#include <utility>

namespace twophase::runtime {
namespace {

constinit Atomic<uint64_t> requeues{0};

// Does the detector's job for one lane, as far as that goes without sleeping.
void push_along(Domain &domain, Lane &lane) {
    lane.advance();
    if (const std::optional<Generation> target = lane.awaited()) {
        if (domain.grace.drive(*target, read_held(domain) ? nullptr : find_reader(domain)))
            lane.advance();
        else
            report_stall_if_due(domain.grace, domain.index.load(relaxed));
    }
}

void throttle(Domain &domain, Lane &lane, Work kind) {
    // A reader would wait for itself, so it waits only for work that needs no more grace period.
    const bool is_reader = read_held(domain);
    const BalancedSections balanced(domain, "twophase_retire");
    const Nanoseconds deadline = later(os::now(), settings().throttle);
    for (bool has_paused = false;;) {
        const uint32_t ticket = backlog.progress().listen();
        push_along(domain, lane);
        const bool has_helped = kind != Work::call && lane.queue(kind).ready() != 0 &&
                                lane.try_run(kind, block_entries);
        lane.settle();
        const Nanoseconds now = os::now();
        if (!backlog.is_over_limit() || settings().throttle == 0 ||
            (is_reader && backlog.load().ready == 0))
            return;
        if (!std::exchange(has_paused, true)) {
            backlog.count_throttled();
            inbox.poke();
        }
        if (now >= deadline)
            return;
        if (!has_helped)
            backlog.progress().sleep(ticket, std::min(deadline, now + millisecond));
    }
}

// A thread whose calls went to the shared lane stays there until they have run, to keep its order.
Lane *own_lane(Domain &domain, Work kind) {
    if (local.used_shared_lane && kind == Work::call && domain.shared_lane.pending() != 0)
        return nullptr;
    Lane *lane = detail::find_lane(domain);
    return lane != nullptr ? lane : enrol_lane(domain);
}

[[gnu::cold]] int refuse_as_queued(const void *object, Work kind, const char *caller) {
    const Line cause = Line() << "the object at " << object
                              << " is queued twice: its first turn has not come";
    if (kind == Work::call)
        misuse(caller, cause.view());
    log(LogLevel::error, Line() << caller << ": " << cause.view());
    return EINVAL;
}

} // namespace

void detail::pass_checkpoint(Domain &domain, Lane &lane, Work kind) {
    const os::KeepErrno keep;
    if (!local.used_shared_lane || domain.shared_lane.pending() == 0)
        lane.stop_fencing();
    if (detector_is_running()) {
        lane.advance_as_owner();
    } else {
        push_along(domain, lane);
        lane.settle();
    }
    if (backlog.is_over_limit())
        throttle(domain, lane, kind);
    if (backlog.seems_over_limit())
        lane.make_chore_due(kind);
}

int detail::defer_slowly(void *object, Destroy function, size_t bytes, Domain &domain, Work kind,
                         const char *caller) {
    const Entry entry{object, function, bytes};
    const os::KeepErrno keep;
    ensure_started_for_updaters();
    if (settings().check && !note_queued(entry.object))
        return refuse_as_queued(entry.object, kind, caller);
    Lane *lane = own_lane(domain, kind);
    Lane::Appended appended{};
    if (lane != nullptr) {
        appended = lane->append(kind, entry);
    } else if (kind == Work::call) {
        local.used_shared_lane = true;
        appended.needs_detector = domain.shared_lane.spill(entry);
    }
    Lane &used = lane != nullptr ? *lane : domain.shared_lane;
    if (appended.needs_detector)
        alert_detector(used);
    if (!appended.filled && kind != Work::call) {
        if (settings().check)
            forget_queued(entry.object);
        return ENOMEM;
    }
    if (in_callback()) {
        requeues.fetch_add(1, relaxed);
        return 0;
    }
    if (is_default(domain) && !is_fork_under_way())
        quick_lane = find_lane(domain);
    if (appended.filled) {
        if (used.has_chore(kind, *appended.filled) || backlog.seems_over_limit())
            do_chores(domain, used, kind, *appended.filled);
    } else if (lane != nullptr) {
        pass_checkpoint(domain, used, kind);
    } else if (backlog.seems_over_limit()) {
        throttle(domain, used, kind);
    }
    return 0;
}

uint64_t requeue_count() {
    return requeues.load(relaxed);
}

} // namespace twophase::runtime
