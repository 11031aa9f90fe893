// The callbacks of one liburcu handle, and the way through this folder:
//
//     serial_append    any thread pushes a callback, with one compare-and-swap
//     serial_queue     whoever needs the order or a count collects what was pushed
//     serial_worker    the queue's thread takes a batch, waits for its grace period, and runs it
//     serial_set       a flavour's queues: creating and freeing them
//     serial_barrier, serial_fork, serial_report
//
//     incoming ---collect---> next ---> current ---grace period---> ready
//
// These cannot be lanes with pooled workers. liburcu runs a handle's callbacks in one order,
// whichever threads queued them, and on one thread, whose id and CPU the program controls. Its
// call_rcu never allocates, and on a real-time handle wakes nobody. All else comes from reclaim/
// and waits/: the backlog and its throttle, the pacing, the waiter, the holds and the checks.
#pragma once

#include "domains/domain.hpp"
#include "os/doorbell.hpp"
#include "os/exposed_thread.hpp"
#include "reclaim/queue.hpp"
#include "reclaim/queue_progress.hpp"

namespace twophase::runtime {

class SerialSet;

// Oldest first.
struct CallList {
    Head *first = nullptr, *last = nullptr;
    uint64_t length = 0;

    // Leaves `more` empty.
    void take_from(CallList &more);
};

// A record is reused within its set and never freed, so a late push finds a queue.
class SerialQueue {
public:
    // `by_default` and `defer` always exist.
    enum class Role : uint8_t { by_default, defer, created };
    enum class State : uint8_t { no_thread, has_thread, stopping, freed };

    constexpr SerialQueue(SerialSet &its_set, Role its_role, State first_state)
        : set(its_set), role(its_role), state(first_state) {}

    const char *function() const { return role == Role::defer ? "defer_rcu" : "call_rcu"; }
    bool is_own_thread() const { return thread_id.load(relaxed) == os::cached_thread_id(); }

    // ---- Any thread ----

    // True if it is the first since the last collection.
    bool push(Head &head) {
        Head *before = incoming_.load(relaxed);
        do {
            head.next = before;
            // order: serial-push pairs with serial-collect, serial-state. Else the grace period
            // may begin before the object is unlinked, or a callback stays where no thread is.
        } while (!incoming_.compare_exchange_weak(before, &head, seq_cst, relaxed));
        return before == nullptr;
    }
    // Counts what was pushed, so that a push need not. False, and nothing done, while another
    // thread may be forking.
    bool collect();
    bool has_work();
    // Also ends the thread's pause for gathering.
    void wake();

    // Positions. The first is as of the last collection.
    // order: serial-done-read pairs with serial-done-write. Else a barrier returns before a
    // callback's writes.
    uint64_t done() const { return done_.load(acquire); }
    uint64_t queued() const { return queued_.load(relaxed); }
    uint64_t pending() const {
        const uint64_t behind = done();
        return std::max(queued(), behind) - behind;
    }
    uint64_t batches() const { return batches_.load(relaxed); }
    bool is_running();

    // With the set's lock, for a queue that has no thread. Gives the position in `to` of the first.
    uint64_t move_to(SerialQueue &to);
    // In a forked child, on the thread that forked.
    void reset_after_fork(bool keeps_callbacks, bool keeps_thread);
    void for_each_pending(auto visit) {
        for (Head *list : {ready_, next_.first})
            for (Head *head = list; head != nullptr; head = head->next)
                visit(*head);
    }

    // ---- Its thread. The first two give 0 while the set is paused. ----

    // Each gives the size of the batch.
    uint64_t close_batch();
    uint64_t begin_running();
    // Null at the end of the batch.
    Head *take_ready() { return ready_ != nullptr ? std::exchange(ready_, ready_->next) : nullptr; }
    // order: serial-done-write pairs with serial-done-read. Else a barrier returns before a
    // callback's writes.
    void count_as_done() { done_.store(done_.load(relaxed) + 1, release); }
    void end_running();

    alignas(cache_line) SerialSet &set;
    const Role role;
    // Changes under the set's lock.
    Atomic<State> state;
    // Whether a push is all that a call needs.
    Atomic<bool> is_quick{false};
    Atomic<bool> is_real_time{false};
    unsigned number = 0;
    Atomic<int> cpu{-1};
    // The next older of the set's created queues.
    SerialQueue *older = nullptr;
    // The thread waits for work at the first, and for anything else at the second.
    os::Doorbell work_bell, urgent_bell;

    // Under the set's lock, or the business of whoever is stopping it.
    os::ExposedThread thread;
    // 0 until the thread has set itself up, and once it has finished.
    Atomic<os::ThreadId> thread_id{0};
    // Its callback wants to fork, and does nothing until it has the fork lock.
    Atomic<bool> awaits_fork_lock{false};

    // The throttle's.
    alignas(cache_line) Atomic<uint64_t> throttle_calls{0};
    Atomic<Nanoseconds> unslept{0};

    // For reports: the function that runs, or null between batches.
    alignas(cache_line) Atomic<const void *> running_function{nullptr};

private:
    bool collect_locked();
    void update_backlog_locked();

    Head *ready_ = nullptr; // the thread's own
    Atomic<uint64_t> done_{0};

    os::Mutex lock_;
    CallList next_, current_;
    bool is_running_ = false;
    uint64_t ready_end_ = 0;
    Atomic<uint64_t> queued_{0}, batches_{0};
    Load share_of_process_, share_of_domain_;
    QueueProgress progress_;

    // Newest first.
    alignas(cache_line) Atomic<Head *> incoming_{nullptr};
};

} // namespace twophase::runtime
