// One thread's deferred work in one domain: a queue of each kind, which share their batches.
//
// Work advances next -> current -> ready. The current batch is stamped with the generation that
// it waits for; what is queued meanwhile waits in next. Any thread may advance a lane. A thread
// that exits gives its lane back with the work in it, and the detector finishes that.
//
// An owner must tell the detector of new work only while the detector is not watching the lane.
// It sets `busy` and then reads `attention`; whoever withdraws attention does the reverse.
#pragma once

#include "grace/grace.hpp"
#include "reclaim/backlog.hpp"
#include "reclaim/queue.hpp"

#include <optional>

namespace twophase::runtime {

class Lane : public os::Slot {
public:
    enum class Attention : uint8_t {
        none,
        fenced,   // watched, and the owner fences, so a fence is enough to withdraw it
        unfenced, // watched; withdrawing it takes a heavy barrier
    };

    void join(Grace &grace, uint32_t domain_index);
    Grace &grace() const { return *grace_.load(relaxed); }
    uint32_t domain_index() const { return domain_index_.load(relaxed); }
    unsigned quad() const { return quad_.load(relaxed); }
    // Where the owner passed its last checkpoint.
    unsigned cpu() const { return cpu_.load(relaxed); }
    Queue &queue(Work kind) { return queues_[static_cast<size_t>(kind)]; }

    // ---- The owner ----

    // The fast path. Gives how far the queue is filled, or no entries if `append` is needed.
    [[gnu::always_inline]] Position try_append(Work kind, const Entry &entry) {
        busy_.store(true, relaxed);
        // order: lane-busy pairs with lane-barrier. Else the detector sleeps on new work.
        compiler_fence();
        Position filled;
        if (is_unfenced()) [[likely]]
            if (queue(kind).has_room()) [[likely]]
                filled = queue(kind).append(kind, entry);
        // order: lane-idle pairs with lane-quiet. Else blocks are freed under the owner.
        busy_.store(false, release);
        return filled;
    }

    struct Appended {
        std::optional<Position> filled; // nothing if there was no memory; a call is then spilled
        bool needs_detector;            // the caller must tell it
    };
    Appended append(Work kind, const Entry &entry);
    // Lets later appends take the fast path, if the lane has been watched since the last call.
    void stop_fencing();

    // An owner has two chores: to run some of its own entries, and at a checkpoint to advance and
    // settle the lane. The fast path only asks whether either is due.
    bool has_chore(Work kind, Position filled) const {
        const Chores &due = chores_[static_cast<size_t>(kind)];
        return filled.entries >= due.next_entry || filled.bytes >= due.checkpoint.bytes;
    }
    // Plans the next one. True if this is a checkpoint.
    bool plan_chore(Work kind, Position filled) {
        Chores &due = chores_[static_cast<size_t>(kind)];
        const bool is_checkpoint =
            filled.entries >= due.checkpoint.entries || filled.bytes >= due.checkpoint.bytes;
        if (is_checkpoint) [[unlikely]]
            due.checkpoint = checkpoint_after(filled);
        due.next_entry = std::min(due.checkpoint.entries, filled.entries + owner_stride);
        return is_checkpoint;
    }
    void make_chore_due(Work kind) { chores_[static_cast<size_t>(kind)].next_entry = 0; }
    // Runs a few of its own ready entries, which keeps their memory in this thread's cache. It is
    // called once in this many appends: the seven of a size that glibc's cache holds.
    static constexpr uint64_t owner_stride = std::min<uint64_t>(7, block_entries);
    [[gnu::always_inline]] void run_as_owner(Work kind) {
        constexpr uint64_t far_behind = 32 * block_entries;
        Queue &own = queue(kind);
        const uint64_t ready = own.ready();
        if (ready == 0 || !own.try_take_turn()) [[unlikely]]
            return;
        Atomic<uint64_t> &runs = owner_runs_[static_cast<size_t>(kind)];
        runs.store(runs.load(relaxed) + 1, relaxed);
        if (ready > far_behind) [[unlikely]]
            run(kind, 2 * owner_stride);
        else if (kind != Work::free || !is_unfenced() || !own.try_run_frees<owner_stride>())
            [[unlikely]]
            run(kind, owner_stride);
        else
            own.give_up_turn();
    }
    // Advances the lane and starts its grace period, unless that was done just now. Waits for
    // the stage lock only if the lane holds a good part of a backlog limit.
    void advance_as_owner();

    // ---- Any thread ----

    // These two need no owner. Each gives whether the caller must tell the detector.
    bool spill(const Entry &call);
    bool want(Generation generation);

    void advance();
    // The generation that the current batch or a poll waits for.
    std::optional<Generation> awaited();
    // Runs ready entries, and settles. False if another thread is running that queue.
    bool try_run(Work kind, uint64_t most);
    // Brings the lane's share of the backlog up to date.
    void settle();

    uint64_t queued();
    uint64_t pending();
    uint64_t batches() const { return batches_.load(relaxed); }
    // These grow while the owner does the detector's job.
    uint64_t owner_batches() const { return owner_batches_.load(relaxed); }
    uint64_t owner_runs(Work kind) const {
        return owner_runs_[static_cast<size_t>(kind)].load(relaxed);
    }

    // order: attention-read pairs with attention-withdraw. Else nobody looks at the lane again.
    bool is_watched() const { return attention_.load(seq_cst) != Attention::none; }
    // Gives the attention that it had. Follow it with confirm_withdrawal.
    Attention withdraw_attention();
    // False if an owner may still append unseen for a moment.
    static bool confirm_withdrawal(bool any_was_unfenced);
    // order: lane-quiet pairs with lane-idle. Else blocks are freed under the owner.
    bool is_busy() const { return busy_.load(acquire); }

    // Frees the heap memory of a drained lane. False if its owner may be in the middle of an
    // append that `pending` does not show yet.
    bool trim();
    // In a forked child: drops the parent's work.
    void reset_after_fork();

    // Whether a queue is with a worker.
    Atomic<bool> is_scheduled[std::size(kinds_of_work)] = {};

    // What the detector keeps for each lane.
    struct Notes {
        bool is_listed = false; // under the inbox's lock
        Lane *next = nullptr;
        bool is_quiet = false;
        bool is_self_driven = false;
        std::optional<Generation> held_up_for;
        unsigned looks_owed = 0;
        uint64_t queued = 0;
        uint64_t owner_batches = 0;
        uint64_t owner_runs[std::size(kinds_of_work)] = {};
    };
    Notes notes;

private:
    struct Chores {
        uint64_t next_entry = 0;
        Position checkpoint;
    };

    static Position checkpoint_after(Position filled);
    // Never so under TWOPHASE_CHECK or ThreadSanitizer.
    bool is_unfenced() const { return attention_.load(relaxed) == Attention::unfenced; }
    bool claim_attention();
    bool advance_locked();
    Load load() const;
    void settle_locked();
    void run(Work kind, uint64_t most);

    Atomic<Grace *> grace_{nullptr};
    Atomic<uint32_t> domain_index_{0};
    Atomic<uint32_t> quad_{0};

    // The owner's.
    alignas(cache_line) Atomic<bool> busy_{false};
    Atomic<Attention> attention_{Attention::none};
    bool stayed_watched_ = false;
    Chores chores_[std::size(kinds_of_work)];
    Nanoseconds next_advance_ = 0;
    Atomic<uint32_t> cpu_{0};
    Atomic<uint64_t> owner_batches_{0};
    Atomic<uint64_t> owner_runs_[std::size(kinds_of_work)] = {};

    alignas(cache_line) os::Mutex stages_;
    std::optional<Generation> current_;
    Load share_;
    Atomic<uint64_t> batches_{0};
    Atomic<Generation> wanted_{first_generation};

    Queue queues_[std::size(kinds_of_work)];
};

} // namespace twophase::runtime
