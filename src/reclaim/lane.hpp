// One thread's deferred work in one domain: a queue of each kind, which share their batches.
//
// Work advances next -> current -> ready. The current batch waits for a generation; what is queued
// meanwhile waits in next. Any thread may advance a lane. A thread that exits gives its lane back
// with the work in it, and the detector finishes that.
//
// The lane's state says what its owner must do for the detector to see an append:
//
//           new work          checkpoint              quiet spell
//     idle ---------> listed -----------> streaming -------------> draining
//       ^              |  ^                                           |
//       +--------------+  +-------------------------------------------+
//      quiet, handed over                heavy barrier
//
//     idle       The detector does not know the lane. Fence, and post it to the inbox.
//     listed     It has the lane, and looks once more after making it idle. Fence.
//     streaming  Nothing.
//     draining   Fence. An earlier append may not be visible yet, so the lane stays with it.
#pragma once

#include "domains/fork_watch.hpp"
#include "readers/sections.hpp"
#include "reclaim/queue_progress.hpp"
#include "reclaim/set_aside.hpp"

namespace twophase::runtime {

class Lane final : public AttachedLane {
public:
    void join(Domain &domain) { domain_.store(&domain, relaxed); }
    Domain &domain() const { return *domain_.load(relaxed); }
    // Who passed its last checkpoint, and where.
    os::ThreadId owner() const { return owner_.load(relaxed); }
    unsigned cpu() const { return cpu_.load(relaxed); }
    unsigned quad() const { return locate(cpu(), ordinal).quad; }
    Queue &queue(Work kind) { return queues_[kind]; }

    // ---- The state. Each change gives whether it was made. ----

    bool is_streaming() const { return state_.load(relaxed) == State::streaming; }
    bool is_draining() const { return state_.load(relaxed) == State::draining; }
    bool try_list();
    bool try_make_idle() { return move(State::listed, State::idle); }
    bool start_streaming();
    bool start_draining() { return move(State::streaming, State::draining); }
    bool finish_draining() { return move(State::draining, State::listed); }
    // Returns once all appends to draining lanes are visible. True if a heavy barrier ran.
    static bool drain(bool is_any_draining);

    // ---- The owner. `filled` is what its append gave. ----

    bool is_assist_due(Work kind, Position filled) const {
        return filled.entries >= plans_[kind].assist ||
               filled.bytes >= plans_[kind].checkpoint.bytes;
    }
    bool is_checkpoint_due(Work kind, Position filled) const {
        return filled.entries >= plans_[kind].checkpoint.entries ||
               filled.bytes >= plans_[kind].checkpoint.bytes;
    }
    [[gnu::always_inline]] void assist(Work kind, Position filled) {
        plans_[kind].assist = std::min(plans_[kind].checkpoint.entries, filled.entries + stride);
        const uint64_t ready = kind != Work::call ? queue(kind).ready() : 0;
        if (ready == 0 || !queue(kind).try_take_turn()) [[unlikely]]
            return;
        const bool is_far_behind = ready > 32 * block_entries;
        if (kind == Work::free && !is_far_behind && local.quick_lane == this &&
            hold_index.is_empty() && queue(kind).try_run_frees<stride>()) [[likely]]
            return queue(kind).give_up_turn();
        run_as_owner(kind, is_far_behind ? 2 * stride : stride);
    }
    // True if the lane has so much that the detector should not wait for its timer.
    bool pass_checkpoint(Work kind, Position filled);

    // ---- Any thread ----

    // For a poll. False if the lane waits for that generation already.
    bool want(Generation generation);
    void advance();
    // The generation that the current batch or a poll waits for.
    std::optional<Generation> awaited();
    // Runs ready entries. False if another thread is running that queue.
    bool try_run(Work kind, uint64_t most);
    void update_backlog();

    uint64_t queued() const { return sum(&Queue::queued); }
    uint64_t done() const { return sum(&Queue::done); }
    uint64_t pending() const { return sum(&Queue::pending); }
    uint64_t batches() const { return batches_.load(relaxed); }
    // Grows with each poll that needs a new grace period.
    uint64_t polls() const { return wanted_.load(relaxed) - first_generation; }
    Nanoseconds last_checkpoint(Work kind) const { return plans_[kind].passed_at.load(relaxed); }

    bool has_pending_calls() override { return queue(Work::call).pending() != 0; }
    void give_back() override { os::SlotPool<Lane>::give_back(*this); }
    // Frees the heap memory of its empty queues. Nobody may be appending.
    void trim();
    // In a forked child: drops the parent's work.
    void reset_after_fork();

    // Whether a queue is with a worker.
    PerKind<Atomic<bool>> is_scheduled{};
    // The throttle's.
    Atomic<Nanoseconds> unslept{0};
    // The inbox's, and then the detector's.
    Lane *next = nullptr;
    struct {
        uint64_t work = 0, prompt_work = 0;
        Nanoseconds active_at = 0;
    } seen;

private:
    enum class State : uint8_t { idle, listed, streaming, draining };

    // Appends between two assists: the seven of a size that glibc's cache holds.
    static constexpr uint64_t stride = std::min<uint64_t>(7, block_entries);

    void run_as_owner(Work kind, uint64_t most);
    bool move(State from, State to) {
        // order: lane-state pairs with lane-state. Else two threads use `next` at once.
        return state_.load(relaxed) == from &&
               state_.compare_exchange_strong(from, to, acq_rel, relaxed);
    }
    uint64_t sum(uint64_t (Queue::*count)() const) const {
        return (queues_[Work::call].*count)() + (queues_[Work::retire].*count)() +
               (queues_[Work::free].*count)();
    }
    bool advance_locked();
    void update_backlog_locked(Nanoseconds now);
    void run(Work kind, uint64_t most);

    Atomic<Domain *> domain_{&default_domain};
    Atomic<os::ThreadId> owner_{0};
    Atomic<uint32_t> cpu_{0};

    alignas(cache_line) Atomic<State> state_{State::idle};
    // The owner's.
    struct Plan {
        uint64_t assist = 0;
        Position checkpoint;
        Atomic<Nanoseconds> passed_at{0};
    };
    PerKind<Plan> plans_;
    Nanoseconds next_advance_ = 0;
    Position low_point_;

    alignas(cache_line) os::Mutex batches_lock_;
    std::optional<Generation> current_;
    Load share_of_process_, share_of_domain_;
    PerKind<QueueProgress> progress_;
    Atomic<uint64_t> batches_{0};
    Atomic<Generation> wanted_{first_generation};

    PerKind<Queue> queues_;
};

// The lanes of one domain.
struct LaneSet : os::Slot {
    os::SlotPool<Lane> owned;
    // Has no owner. It carries polls, and the calls of threads that could get no lane.
    Lane shared;
    // Nor has this. It carries work that was set aside, and whose holds have ended.
    Lane released;
    // How much was set aside and has not run.
    Atomic<uint64_t> set_aside{0};
    // A generation that had ended when the holds were last scanned.
    Atomic<Generation> scanned_after{first_generation};
    // Rings when work has run. An owner's assist does not ring, so sleep with a limit.
    os::Doorbell progress;
    // The throttle's.
    Atomic<Nanoseconds> next_update{0};

    void for_each(auto visit) {
        visit(shared);
        visit(released);
        owned.for_each(visit);
    }
};

inline constinit LaneSet default_lanes;

inline LaneSet &lanes_of(const Domain &domain) {
    return is_default(domain) ? default_lanes : *domain.lanes;
}

inline Lane *find_lane(const Domain &domain) {
    const Attachment *attachment = find_attachment(domain);
    return attachment != nullptr ? static_cast<Lane *>(attachment->lane) : nullptr;
}

inline bool may_take_fast_path() {
    return !in_callback() && !is_fork_under_way() && !local.used_shared_lane && !settings().check &&
           !os::needs_annotations();
}

} // namespace twophase::runtime
