#include "reclaim/lane.hpp"

#include "os/barrier.hpp"
#include "os/probes.hpp"
#include "os/sanitizers.hpp"
#include "os/scopes.hpp"
#include "settings/settings.hpp"

namespace twophase::runtime {
namespace {

void count(Atomic<uint64_t> &owned) {
    owned.store(owned.load(relaxed) + 1, relaxed);
}

} // namespace

void Lane::join(Grace &grace, uint32_t domain_index) {
    grace_.store(&grace, relaxed);
    domain_index_.store(domain_index, relaxed);
}

Lane::Appended Lane::append(Work kind, const Entry &entry) {
    Appended appended{};
    busy_.store(true, relaxed);
    appended.needs_detector = claim_attention();
    stayed_watched_ &= !appended.needs_detector;
    race_point();
    Queue &into = queue(kind);
    const bool has_room = into.has_room() || into.make_room(quad());
    os::annotate_release(into.input_channel());
    if (has_room)
        appended.filled = into.append(kind, entry);
    else if (kind == Work::call)
        into.spill(entry);
    // order: lane-idle pairs with lane-quiet. Else blocks are freed under the owner.
    busy_.store(false, release);
    return appended;
}

bool Lane::spill(const Entry &call) {
    os::annotate_release(queue(Work::call).input_channel());
    queue(Work::call).spill(call);
    return claim_attention();
}

bool Lane::want(Generation generation) {
    Generation wanted = wanted_.load(relaxed);
    do {
        if (!before(wanted, generation))
            return false;
    } while (!wanted_.compare_exchange_weak(wanted, generation, relaxed, relaxed));
    return claim_attention();
}

bool Lane::claim_attention() {
    // order: lane-fence pairs with lane-barrier. Else the detector sleeps on new work.
    full_fence();
    if (attention_.load(relaxed) != Attention::none)
        return false;
    // The lock keeps the owner out while trim frees the blocks.
    const os::Locked lock(stages_);
    attention_.store(Attention::fenced, relaxed);
    quad_.store(locate(os::current_cpu(), ordinal).quad, relaxed);
    return true;
}

void Lane::stop_fencing() {
    Attention expected = Attention::fenced;
    if (stayed_watched_ && attention_.load(relaxed) == expected && os::has_heavy_barrier() &&
        !settings().check && !os::needs_annotations())
        attention_.compare_exchange_strong(expected, Attention::unfenced, relaxed, relaxed);
    stayed_watched_ = true;
}

Lane::Attention Lane::withdraw_attention() {
    // order: attention-withdraw pairs with attention-read. Else nobody looks at the lane again.
    return attention_.exchange(Attention::none, seq_cst);
}

bool Lane::confirm_withdrawal(bool any_was_unfenced) {
    // order: lane-barrier pairs with lane-busy, lane-fence. Else the detector sleeps on new work,
    // or blocks are freed under the owner.
    full_fence();
    return !any_was_unfenced || os::heavy_barrier();
}

// A small limit needs small steps.
Position Lane::checkpoint_after(Position filled) {
    constexpr uint64_t whole_strides = block_entries / owner_stride * owner_stride;
    return {filled.entries + std::min<uint64_t>(settings().max_pending / 64, whole_strides),
            filled.bytes + std::min<uint64_t>(settings().max_pending_bytes / 64, 1 << 20)};
}

void Lane::advance_as_owner() {
    cpu_.store(os::current_cpu(), relaxed);
    const Nanoseconds now = os::now();
    if (!stages_.try_lock()) {
        // The holder may be preempted, and the limits do not see what has not been settled.
        const Load own = load();
        if (own.pending > settings().max_pending / 16 ||
            own.bytes > settings().max_pending_bytes / 16)
            settle();
        return;
    }
    std::optional<Generation> target;
    if (now >= next_advance_) {
        if (advance_locked()) {
            count(owner_batches_);
            next_advance_ = later(now, settings().batch_interval);
        }
        target = current_;
    }
    settle_locked();
    stages_.unlock();
    if (target)
        grace().start_in_background(*target, now);
}

void Lane::advance() {
    const os::Locked lock(stages_);
    advance_locked();
}

// True if it closed a batch.
bool Lane::advance_locked() {
    if (current_) {
        if (!grace().has_ended(*current_))
            return false;
        for (Queue &each : queues_)
            each.make_current_ready();
        current_.reset();
    }
    bool any_is_new = false;
    for (Queue &each : queues_)
        any_is_new |= each.close_batch();
    if (any_is_new) {
        // Asked for after closing, so the grace period starts after every entry was queued.
        current_ = grace().request();
        count(batches_);
    }
    return any_is_new;
}

std::optional<Generation> Lane::awaited() {
    const os::Locked lock(stages_);
    const Generation wanted = wanted_.load(relaxed);
    if (current_ || wanted == first_generation || grace().has_ended(wanted))
        return current_;
    return wanted;
}

void Lane::run(Work kind, uint64_t most) {
    if (os::needs_annotations()) {
        // The sections that matter ended before this load, and so before the annotation.
        most = std::min(most, queue(kind).ready());
        os::annotate_acquire(&grace());
    }
    // A destroy may contain a cancellation point, and runs on the program's own threads.
    std::optional<os::DeferCancellation> defer;
    if (kind == Work::retire)
        defer.emplace();
    queue(kind).run(kind, most);
    queue(kind).give_up_turn();
}

bool Lane::try_run(Work kind, uint64_t most) {
    if (!queue(kind).try_take_turn())
        return false;
    TWOPHASE_PROBE(batch, &grace(), std::min(most, queue(kind).ready()));
    run(kind, most);
    settle();
    backlog.progress().ring();
    return true;
}

void Lane::settle() {
    const os::Locked lock(stages_);
    settle_locked();
}

Load Lane::load() const {
    Load share;
    for (const Queue &each : queues_) {
        share.pending += each.pending();
        share.bytes += each.pending_bytes();
        share.ready += each.ready();
    }
    return share;
}

void Lane::settle_locked() {
    const Load share = load();
    backlog.replace(share_, share);
    share_ = share;
}

uint64_t Lane::queued() {
    uint64_t sum = 0;
    for (const Queue &each : queues_)
        sum += each.queued();
    return sum;
}

uint64_t Lane::pending() {
    uint64_t sum = 0;
    for (const Queue &each : queues_)
        sum += each.pending();
    return sum;
}

bool Lane::trim() {
    const os::Locked lock(stages_);
    if (!confirm_withdrawal(withdraw_attention() == Attention::unfenced) || is_busy())
        return false;
    for (Queue &each : queues_)
        if (each.try_take_turn()) {
            if (each.pending() == 0)
                each.free_blocks();
            each.give_up_turn();
        }
    settle_locked();
    return true;
}

void Lane::reset_after_fork() {
    const os::Slot slot = *this;
    Grace *const grace = grace_.load(relaxed);
    const uint32_t index = domain_index();
    static_cast<os::Slot &>(*new (this) Lane) = slot;
    if (grace != nullptr)
        join(*grace, index);
}

} // namespace twophase::runtime
