#include "reclaim/lane.hpp"

#include "os/membarrier.hpp"
#include "os/probes.hpp"

namespace twophase::runtime {

bool Lane::try_list() {
    // order: lane-fence pairs with idle-fence. Else the detector sleeps on new work.
    full_fence();
    return move(State::idle, State::listed);
}

bool Lane::start_streaming() {
    // The first checkpoint of a lane may be its only one.
    return batches() != 0 && os::has_heavy_barrier() && move(State::listed, State::streaming);
}

bool Lane::drain(bool is_any_draining) {
    // order: lane-barrier pairs with lane-append. Else the detector sleeps on new work.
    full_fence();
    if (os::heavy_barrier())
        return true;
    // Without it, only time makes the owners' last stores visible.
    if (is_any_draining)
        os::nap(10 * millisecond);
    return false;
}

bool Lane::pass_checkpoint(Work kind, Position filled) {
    owner_.store(os::cached_thread_id(), relaxed);
    cpu_.store(os::current_cpu() % os::most_cpus, relaxed);
    const Nanoseconds now = os::now();
    std::optional<Generation> target;
    Position own;
    {
        const os::Locked lock(batches_lock_);
        if (now >= next_advance_) {
            if (advance_locked())
                // A scan of many threads' holds may take longer than the interval.
                next_advance_ = later(now, std::max(settings().batch_interval,
                                                    hold_slots.was_used()
                                                        ? 8 * std::min(os::now() - now, millisecond)
                                                        : 0));
            target = current_;
        }
        update_backlog_locked(now);
        own = {share_of_domain_.pending, share_of_domain_.bytes};
    }
    if (target)
        domain().periods.start_in_background(*target, now);

    // A small limit needs small steps, and over a limit every append is a checkpoint.
    const auto step = [](uint64_t entries, uint64_t bytes, uint64_t parts) {
        return Position{std::min(entries, settings().max_pending / parts),
                        std::min(bytes, settings().max_pending_bytes / parts)};
    };
    const Position gap = domain().backlog.is_over_limit()
                             ? Position{}
                             : step(2 * block_entries / stride * stride, 1 << 20, 64);
    Plan &plan = plans_[kind];
    plan.checkpoint = {filled.entries + gap.entries, filled.bytes + gap.bytes};
    plan.passed_at.store(now, relaxed);

    const Position growth = step(8192, 16 << 20, 16);
    low_point_ = {std::min(low_point_.entries, own.entries), std::min(low_point_.bytes, own.bytes)};
    const bool has_grown = own.entries > 2 * low_point_.entries + growth.entries ||
                           own.bytes > 2 * low_point_.bytes + growth.bytes;
    if (has_grown)
        low_point_ = own;
    // Megabytes that could go now should not wait for a window of gathering, and grow cold.
    const Queue &calls = queue(Work::call);
    return has_grown || calls.ready() * (calls.pending_bytes() / (calls.pending() + 1)) > 1 << 19;
}

bool Lane::want(Generation generation) {
    Generation wanted = wanted_.load(relaxed);
    do {
        if (!before(wanted, generation))
            return false;
    } while (!wanted_.compare_exchange_weak(wanted, generation, relaxed, relaxed));
    return true;
}

void Lane::advance() {
    const os::Locked lock(batches_lock_);
    advance_locked();
}

// True if it closed a batch.
bool Lane::advance_locked() {
    LaneSet &lanes = lanes_of(domain());
    if (this == &lanes.released) {
        queue(Work::call).close_batch();
        queue(Work::call).make_current_ready();
        return false;
    }
    if (current_) {
        if (!domain().periods.has_ended(*current_))
            return false;
        // order: holds-scanned pairs with holds-scanned. Else a held object is not in the index
        // yet.
        if (hold_slots.was_used() && before(lanes.scanned_after.load(acquire), *current_)) {
            os::annotate_acquire(&domain().readers);
            scan_holds();
            lanes.scanned_after.store(*current_, release);
        }
        for (Queue &each : queues_)
            each.make_current_ready();
        current_.reset();
    }
    bool any_is_new = false;
    for (Queue &each : queues_)
        any_is_new |= each.close_batch();
    if (any_is_new) {
        // Asked for after closing, so the grace period starts after every entry was queued.
        current_ = domain().periods.request();
        batches_.store(batches() + 1, relaxed);
    }
    return any_is_new;
}

std::optional<Generation> Lane::awaited() {
    const os::Locked lock(batches_lock_);
    const Generation wanted = wanted_.load(relaxed);
    if (current_ || wanted == first_generation || domain().periods.has_ended(wanted))
        return current_;
    return wanted;
}

void Lane::run(Work kind, uint64_t most) {
    if (os::needs_annotations()) {
        // The sections that matter ended before this load, and so before the annotation.
        most = std::min(most, queue(kind).ready());
        os::annotate_acquire(&domain().readers);
    }
    // A destroy may contain a cancellation point, and runs on the program's own threads.
    std::optional<os::DeferCancellation> defer;
    if (kind == Work::retire)
        defer.emplace();
    queue(kind).run(domain(), kind, most);
    queue(kind).give_up_turn();
}

[[gnu::noinline]] void Lane::run_as_owner(Work kind, uint64_t most) {
    const BalancedSections balanced(domain(), "twophase_retire");
    run(kind, most);
}

bool Lane::try_run(Work kind, uint64_t most) {
    if (!queue(kind).try_take_turn())
        return false;
    TWOPHASE_PROBE(batch, &domain().readers, std::min(most, queue(kind).ready()));
    run(kind, most);
    update_backlog();
    lanes_of(domain()).progress.ring();
    return true;
}

void Lane::update_backlog() {
    const os::Locked lock(batches_lock_);
    update_backlog_locked(os::now());
}

void Lane::update_backlog_locked(Nanoseconds now) {
    Load all, counted;
    for (const Work kind : kinds_of_work) {
        const Queue &each = queue(kind);
        const Load load{each.pending(), each.pending_bytes(), each.ready()};
        all += load;
        counted += progress_[kind].counted(load, each.done(), now);
    }
    process_backlog.replace(share_of_process_, all);
    domain().backlog.replace(share_of_domain_, counted);
}

void Lane::trim() {
    for (Queue &each : queues_)
        if (each.try_take_turn()) {
            if (each.pending() == 0)
                each.free_blocks();
            each.give_up_turn();
        }
    update_backlog();
}

void Lane::reset_after_fork() {
    const os::Slot slot = *this;
    Domain &its_domain = domain();
    static_cast<os::Slot &>(*new (this) Lane) = slot;
    join(its_domain);
}

} // namespace twophase::runtime
