#include "grace/periods.hpp"

#include "os/probes.hpp"
#include "settings/settings.hpp"

#include <algorithm>

namespace twophase::runtime {

Generation GracePeriods::request() {
    // A grace period that has started may have missed the caller's stores, so it takes the next.
    // order: period-request pairs with period-start. Else that one misses them too.
    return started_.fetch_add(0, acq_rel) + 1;
}

bool GracePeriods::was_requestable(Generation generation) const {
    return before(first_generation, generation) && !before(started_.load(relaxed) + 1, generation);
}

bool GracePeriods::drive(Generation target, Reader *self, Nanoseconds deadline) {
    while (!is_recorded_as_ended(target)) {
        if (may_start(target)) {
            const os::Locked lock(driver_);
            if (may_start(target))
                start();
        }
        if (!expedite(self, deadline))
            return is_recorded_as_ended(target);
    }
    return true;
}

void GracePeriods::start_in_background(Generation target, Nanoseconds now) {
    if (now < next_background_start() || !may_start(target))
        return;
    const os::Locked lock(driver_);
    if (may_start(target)) {
        next_background_start_.store(later(now, settings().batch_interval), relaxed);
        start();
    }
}

bool GracePeriods::may_start(Generation target) const {
    const Generation running = running_.load(relaxed);
    return before(running, target) && is_recorded_as_ended(running);
}

void GracePeriods::start() {
    // order: period-start pairs with period-request. Else readers that report can still find the
    // state that a requester replaced.
    const Generation generation = started_.fetch_add(1, acq_rel) + 1;
    race_point();
    admit_arrivals();
    readers_.tree_.rebuild_if_needed();
    TWOPHASE_PROBE(grace_start, &readers_, generation);
    // order: period-running pairs with period-find. Else it is judged by the last one's tree.
    running_.store(generation, release);
    race_point();
    readers_.publish(word::publishing(generation) | (readers_.is_strict() ? word::strict : 0));
}

void GracePeriods::admit_arrivals() {
    const auto activate = [&](Reader &reader) {
        readers_.tree_.activate(reader, locate(reader.cpu.load(relaxed), reader.ordinal));
    };
    if (!has_topology_ && topology_is_loaded()) {
        has_topology_ = true;
        readers_.records_.for_each([&](Reader &reader) {
            if (reader.active.load(relaxed))
                activate(reader);
        });
    }
    // order: arrival-take pairs with arrival-signal. Else a reader that wakes just now is left
    // out, yet can find the old state.
    if (readers_.arrivals_.exchange(0, acq_rel) == 0)
        return;
    race_point();
    readers_.records_.collect_marked([&](Reader &reader) {
        // order: arrival-kind pairs with reader-vacate. Else an object is freed under the last
        // loads of a thread that has exited.
        if (reader.kind.load(acquire) == ReaderKind::vacant)
            readers_.tree_.park(reader);
        else
            activate(reader);
    });
}

bool GracePeriods::expedite(Reader *self, Nanoseconds deadline) {
    const Generation generation = running_.load(relaxed);
    const bool is_first_try = before(forced_.load(relaxed), generation);
    if (is_first_try && spin(generation, self, deadline))
        return true;
    if (!has_ended(generation))
        force(generation);
    // A reader that was inside at the barrier is probably about to leave.
    return is_first_try ? spin(generation, self, deadline) : has_ended(generation);
}

bool GracePeriods::spin(Generation generation, Reader *self, Nanoseconds deadline) {
    // Most grace periods end before the clock is worth reading.
    constexpr unsigned turns_per_reading = lock_spins / 4 + 1;
    Nanoseconds until = 0;
    for (unsigned turn = 1;; ++turn) {
        if (self != nullptr)
            readers_.report(*self);
        if (has_ended(generation))
            return true;
        if (settings().spin == 0)
            return false;
        if (turn % turns_per_reading == 0) {
            const Nanoseconds now = os::now();
            if (until == 0)
                until = std::min(later(now, settings().spin), deadline);
            if (now >= until)
                return false;
        }
        cpu_relax();
    }
}

// Only in a grace period that has been forced is each straggler sure to report.
bool GracePeriods::is_held_up(Generation target) {
    // order: forced-read pairs with period-forced. Else the waiter sleeps after the end.
    return !has_ended(forced_.load(acquire)) && !is_recorded_as_ended(target);
}

void GracePeriods::sleep(Generation target, Nanoseconds deadline) {
    const uint32_t ticket = readers_.waiters_.listen();
    if (is_held_up(target))
        readers_.waiters_.sleep(ticket, deadline);
}

bool GracePeriods::watch(os::Doorbell &bell, Generation target) {
    // order: watcher-set pairs with watcher-read. Else the detector sleeps through the end.
    readers_.watcher_.store(&bell, seq_cst);
    return is_held_up(target);
}

bool GracePeriods::has_ended(Generation generation) {
    if (is_recorded_as_ended(generation))
        return true;
    finish_if_complete();
    return is_recorded_as_ended(generation);
}

bool GracePeriods::is_recorded_as_ended(Generation generation) const {
    // order: period-ended pairs with period-finish. Else an object is freed under a reader's loads.
    return !before(ended_.load(acquire), generation);
}

void GracePeriods::finish_if_complete() {
    // order: period-find pairs with period-running. Else it is judged by the last one's tree.
    const Generation running = running_.load(acquire);
    Generation ended = ended_.load(relaxed);
    if (!before(ended, running) || !readers_.tree_.is_complete(tag_of(running)))
        return;
    // order: unrecorded-read pairs with unrecorded-leave. Else an object is freed under the loads
    // of a reader without a record.
    if (readers_.unrecorded_.load(seq_cst) != 0)
        return;
    race_point();
    // order: period-finish pairs with period-ended. Else other waiters free under a reader's loads.
    if (!ended_.compare_exchange_strong(ended, running, release, relaxed))
        return;
    TWOPHASE_PROBE(grace_end, &readers_, running);
    // The last reporter may find the next grace period's tree, and not know that it was the last.
    readers_.ring();
}

void GracePeriods::reset_after_fork(os::ThreadId survivor, os::ThreadId renamed,
                                    uint32_t unrecorded) {
    driver_.reset_after_fork();
    readers_.counters_.reset_after_fork();
    readers_.watcher_.store(nullptr, relaxed);
    readers_.unrecorded_.store(unrecorded, relaxed);
    readers_.tree_.forget_all();
    readers_.records_.for_each([&](Reader &reader) {
        Tree::forget(reader);
        if (reader.is_taken() && reader.kind.load(relaxed) != ReaderKind::vacant &&
            reader.thread.load(relaxed) == survivor) {
            reader.thread.store(renamed, relaxed);
            os::SlotPool<Reader>::mark(reader);
            return;
        }
        // A record that was half attached is never detached, so this must be enough.
        readers_.disown(reader);
    });
    readers_.signal_arrival();
    // The tree of a running grace period is gone. The next one stands in for it.
    if (started_.load(relaxed) != ended_.load(relaxed))
        start();
    forced_.store(awaiting_barrier_ = ended_.load(relaxed), relaxed);
}

} // namespace twophase::runtime
