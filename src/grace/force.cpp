// Dealing with the holdouts: most are idle, and some are stragglers.
//
// After the barrier, a reader's store to its counter is either visible here, or is followed by
// loads that see the new generation and `may_be_parked`. So a counter at depth 0 is quiescent, and
// its owner will announce itself before it reads again; any other owner reports on leaving.
#include "grace/periods.hpp"

#include "os/membarrier.hpp"

namespace twophase::runtime {

bool GracePeriods::begin_forcing() {
    const Generation generation = running_.load(relaxed);
    if (has_ended(generation))
        return false;
    if (forced() != generation) {
        if (awaiting_barrier_ == generation)
            return true;
        if (spin(generation, nullptr, never))
            return false;
        const os::Locked lock(driver_);
        if (!is_recorded_as_ended(generation) && flag_holdouts(tag_of(generation))) {
            awaiting_barrier_ = generation;
            return true;
        }
    }
    force(generation);
    return false;
}

void GracePeriods::finish_forcing(bool has_barrier_passed) {
    force(awaiting_barrier_, has_barrier_passed);
}

void GracePeriods::force(Generation generation, bool has_barrier_passed) {
    // Sweeping again finds only what no report announces: a dead thread, proof of a fence, or a
    // reader that fences and left just as the grace period began.
    const Nanoseconds least_sweep_gap = forced() != generation ? millisecond / 2 : 10 * millisecond;
    const Nanoseconds now = os::now();
    const auto is_due = [&] {
        return !is_recorded_as_ended(generation) &&
               (forced() != generation || now >= next_sweep_.load(relaxed));
    };
    if (!is_due())
        return;
    {
        const os::Locked lock(driver_);
        if (!is_due())
            return;
        const Tag tag = tag_of(generation);
        const bool is_first = forced() != generation;
        if (is_first || !barrier_succeeded_)
            barrier_succeeded_ = (is_first && has_barrier_passed) || fence_holdouts(tag);
        race_point();
        sweep(tag, barrier_succeeded_);
        next_sweep_.store(later(now, least_sweep_gap), relaxed);
        if (is_first) {
            forced_at_.store(now, relaxed);
            forced_count_.fetch_add(1, relaxed);
            // order: period-forced pairs with forced-read. Else a waiter judges this generation by
            // an older one, and sleeps after its end.
            forced_.store(generation, release);
        }
    }
    finish_if_complete();
}

// True if any of them needs a heavy barrier.
bool GracePeriods::flag_holdouts(Tag tag) {
    for_each_holdout(tag, [](Reader &reader) { reader.may_be_parked.store(true, relaxed); });
    // order: force-fence pairs with reader-fence, inline-fence, announce-fence. Else a reader that
    // fences is taken for idle while it misses the new generation.
    full_fence();
    bool needs_barrier = false;
    for_each_holdout(tag, [&](Reader &reader) { needs_barrier |= !reader.fenced.load(relaxed); });
    return needs_barrier;
}

// True if a heavy barrier ran. Without one, only readers that fence can be judged.
bool GracePeriods::fence_holdouts(Tag tag) {
    if (!flag_holdouts(tag))
        return false;
    race_point();
    // order: force-barrier pairs with inline-enter, inline-notice, default-notice, record-notice.
    // Else a reader is taken for idle while it misses the new generation.
    if (os::heavy_barrier())
        return true;
    // A reader that has passed a fence since the word turned strict fences for itself ever after.
    readers_.start_strict();
    // order: strict-fence pairs with announce-fence. Else a record's new owner never fences, yet
    // is vouched for by the old owner's context switch.
    full_fence();
    const os::CpuTour tour;
    for_each_holdout(tag, [&](Reader &reader) {
        if (!reader.fenced.load(relaxed) && tour.has_fenced(reader.thread.load(relaxed)))
            reader.fenced.store(true, relaxed);
    });
    return false;
}

void GracePeriods::sweep(Tag tag, bool all_are_fenced) {
    const os::Locked lock(readers_.counters_);
    uint64_t straggler_cpus = 0;
    bool any_fences = false;
    for_each_holdout(tag, [&](Reader &reader) {
        // order: sweep-fenced pairs with reader-fences. Else the counter's last unfenced store is
        // missed.
        const bool is_fenced = reader.fenced.load(acquire) || all_are_fenced;
        uint64_t word = 0;
        const bool is_alive = ReaderSet::peek(reader, word);
        if (is_alive && (!is_fenced || word::depth(word) != 0)) {
            reader.held_up.store(tag, relaxed);
            any_fences |= !all_are_fenced;
            if (reader.kind.load(relaxed) == ReaderKind::thread)
                straggler_cpus |= ReaderSet::cpu_bit(reader.cpu.load(relaxed));
            return;
        }
        race_point();
        Tree::report(reader, tag, readers_.published());
        // A counter that shows this generation would let its owner in without a look at the flag.
        if (word::tag(word) != tag && reader.may_be_parked.load(relaxed))
            readers_.tree_.park(reader);
    });
    may_leave_unseen_.store(any_fences, relaxed);
    readers_.straggler_cpus_.store(straggler_cpus, relaxed);
}

} // namespace twophase::runtime
