// The updaters' side of one domain: its grace periods.
//
// Start:  whoever needs one adds the readers that have woken to the tree, and publishes a new
//         generation.
// Wait:   each active reader sees that at the edge of a section, and reports up the tree.
// Force:  for the *holdouts*, which have not after a short spin, one heavy barrier makes their
//         counters trustworthy. The idle ones are reported for and *parked*: left out of the tree
//         until they read again. The rest, the *stragglers*, report when they leave.
// Finish: whoever sees the root complete records it.
//
// No lock is held while waiting, so any thread can take over at any step. `self` is the caller's
// record if it has one and is outside a section, and otherwise null.
#pragma once

#include "grace/reader_set.hpp"

namespace twophase::runtime {

class GracePeriods {
public:
    constexpr explicit GracePeriods(ReaderSet &readers) : readers_(readers) {}

    // The generation whose end covers all that the caller has done so far.
    Generation request();
    bool was_requestable(Generation generation) const;
    bool has_ended(Generation generation);

    // Starts, spins and forces, but never sleeps. False if readers hold the target up.
    bool drive(Generation target, Reader *self, Nanoseconds deadline = never);
    // After that gave false: sleeps until there is more to do. May return early.
    void sleep(Generation target, Nanoseconds deadline);

    // Starts the next one if the target needs it, and the last in the background is old enough.
    void start_in_background(Generation target, Nanoseconds now);
    Nanoseconds next_background_start() const { return next_background_start_.load(relaxed); }
    // Spins for and forces the running one. True if it has ended, or there is none.
    bool expedite(Reader *self, Nanoseconds deadline = never);

    // The same in two halves, for the detector alone, so that all domains share one heavy barrier.
    // The first gives whether that is needed.
    bool begin_forcing();
    void finish_forcing(bool has_barrier_passed);
    // In place of sleep: has the end of a grace period ring `bell` too. False if there is more to
    // do already.
    bool watch(os::Doorbell &bell, Generation target);
    void unwatch() { readers_.watcher_.store(nullptr, relaxed); }

    // Whether expedite might need a heavy barrier.
    bool is_unforced() {
        const Generation running = running_.load(relaxed);
        return forced() != running && !has_ended(running);
    }
    // The last one that was forced, and when.
    Generation forced() const { return forced_.load(relaxed); }
    Nanoseconds forced_at() const { return forced_at_.load(relaxed); }
    // Whether a straggler may leave with no report, so that a waiter has to look again soon.
    bool may_leave_unseen() const { return may_leave_unseen_.load(relaxed); }
    uint64_t forced_count() const { return forced_count_.load(relaxed); }
    uint64_t ended_count() const { return ended_.load(relaxed) - first_generation; }

    // In a forked child: closes the sections of all but `survivor`, which is now `renamed`.
    void reset_after_fork(os::ThreadId survivor, os::ThreadId renamed, uint32_t unrecorded);

private:
    bool is_recorded_as_ended(Generation generation) const;
    bool is_held_up(Generation target);
    bool may_start(Generation target) const;
    void start();
    void admit_arrivals();
    void finish_if_complete();
    bool spin(Generation generation, Reader *self, Nanoseconds deadline);

    void force(Generation generation, bool has_barrier_passed = false);
    bool flag_holdouts(Tag tag);
    bool fence_holdouts(Tag tag);
    void sweep(Tag tag, bool all_are_fenced);

    void for_each_holdout(Tag tag, auto visit) {
        readers_.tree_.for_each_holdout(
            tag, readers_.published(), [&](TreeLeaf &leaf) { visit(static_cast<Reader &>(leaf)); });
    }

    // started_ >= running_ >= ended_.
    alignas(cache_line) Atomic<Generation> started_{first_generation};
    Atomic<Generation> running_{first_generation};
    Atomic<Generation> ended_{first_generation};
    Atomic<Generation> forced_{first_generation};
    ReaderSet &readers_;
    // Makes its holder the *driver*. Held to start or force, never to wait.
    os::Mutex driver_;
    bool has_topology_ = false;
    bool barrier_succeeded_ = false;
    Generation awaiting_barrier_ = first_generation; // the detector's
    Atomic<Nanoseconds> next_background_start_{0};
    Atomic<Nanoseconds> forced_at_{0};
    Atomic<Nanoseconds> next_sweep_{0};
    Atomic<bool> may_leave_unseen_{false};
    Atomic<uint64_t> forced_count_{0};
};

} // namespace twophase::runtime
