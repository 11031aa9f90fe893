#include "serial/serial_fork.hpp"

#include "reclaim/queued_objects.hpp"
#include "serial/serial_append.hpp"
#include "serial/serial_report.hpp"

namespace twophase::runtime {
namespace {

// A pthread_t, unlike the kernel's id, stays the same in a child.
constinit Atomic<pthread_t> fork_lock_holder{0};
constinit unsigned fork_lock_depth = 0;
constinit os::Doorbell fork_lock_released;

bool try_lock_forks() {
    pthread_t nobody = 0;
    // order: fork-lock pairs with fork-lock. Else the last holder's writes are missed.
    return fork_lock_holder.compare_exchange_strong(nobody, pthread_self(), seq_cst, seq_cst);
}

void await_fork_lock() {
    // The holder may be waiting for this very callback to end.
    SerialQueue *own = nullptr;
    for_each_serial_set([&](SerialSet &set) { own = own != nullptr ? own : set.own_queue(); });
    if (own != nullptr) {
        // order: fork-callback pairs with fork-callback. Else a child gets half of its list.
        own->awaits_fork_lock.store(true, release);
        own->set.progress().ring();
    }
    for (uint32_t ticket = 0; ticket = fork_lock_released.listen(), !try_lock_forks();)
        fork_lock_released.sleep(ticket);
    if (own != nullptr)
        own->awaits_fork_lock.store(false, relaxed);
}

SerialQueue *find_running_queue(SerialSet &set) {
    SerialQueue *found = nullptr;
    set.for_each([&](SerialQueue &queue) {
        // order: fork-callback pairs with fork-callback. Else a child gets half of its list.
        if (queue.is_running() && !queue.is_own_thread() && !queue.awaits_fork_lock.load(acquire))
            found = &queue;
    });
    return found;
}

// TWOPHASE_CHECK's table begins empty in a child.
void note_inherited(SerialQueue &queue) {
    queue.for_each_pending([&](Head &head) {
        if (queue.role != SerialQueue::Role::defer)
            note_queued(&head);
        else if (const auto &call = static_cast<DeferredCall &>(head); call.is_noted)
            note_queued(call.argument);
    });
}

void reset_serial_queue(SerialQueue &queue, bool keeps_callbacks) {
    using enum SerialQueue::State;
    const SerialQueue::State before = queue.state.load(relaxed);
    const bool has_forked = queue.thread_id.load(relaxed) != 0 && queue.thread.is_caller();
    queue.reset_after_fork(keeps_callbacks, has_forked);
    const bool is_gone =
        queue.role == SerialQueue::Role::created && (before == stopping || before == freed);
    queue.state.store(has_forked ? has_thread : is_gone ? freed : no_thread, relaxed);
    if (!has_forked)
        queue.is_quick.store(false, relaxed);
    queue.collect();
    if (settings().check)
        note_inherited(queue);
}

} // namespace

bool has_fork_lock() {
    return fork_lock_holder.load(relaxed) == pthread_self();
}

void lock_forks() {
    if (!has_fork_lock() && !try_lock_forks())
        await_fork_lock();
    ++fork_lock_depth;
}

void unlock_forks() {
    if (--fork_lock_depth != 0)
        return;
    // order: fork-lock pairs with fork-lock. Else the next holder misses these writes.
    fork_lock_holder.store(0, seq_cst);
    fork_lock_released.ring();
}

void pause_serial_set(SerialSet &set) {
    lock_forks();
    if (set.pauses++ != 0)
        return;
    set.lock.lock();
    set.is_paused.store(true, relaxed);
    set.lock.unlock();
    await_queues(set, "call_rcu_before_fork", [&] { return find_running_queue(set); });
    const os::Locked locked(set.lock);
    set.is_frozen.store(true, relaxed);
    // This takes each queue's lock, and so waits for a collection that is under way.
    set.update_backlog();
}

void resume_serial_set(SerialSet &set, bool is_child) {
    if (--set.pauses != 0)
        return unlock_forks();
    set.lock.lock();
    set.is_frozen.store(false, relaxed);
    // order: serial-pause pairs with serial-pause. Else a worker sleeps through the pause's end.
    set.is_paused.store(false, seq_cst);
    const bool has_been_used = set.has_been_used;
    set.lock.unlock();
    set.for_each([&](SerialQueue &queue) {
        // One that has a thread has forked, or was made since.
        if (is_child && queue.role == SerialQueue::Role::created &&
            queue.state.load(relaxed) == SerialQueue::State::no_thread)
            set.free(queue);
        set.find_runner(queue);
        queue.wake();
    });
    // As under liburcu, the child may forbid new threads from here on.
    if (is_child && has_been_used)
        set.start(set.by_default, nullptr);
    set.progress().ring();
    unlock_forks();
}

void reset_serial_sets_after_fork() {
    const bool is_between_hooks = has_fork_lock();
    if (!is_between_hooks) {
        fork_lock_holder.store(0, relaxed);
        fork_lock_depth = 0;
    }
    for (SerialSet *each : serial_sets) {
        SerialSet &set = *each;
        set.lock.reset_after_fork();
        set.barriers.store(nullptr, relaxed);
        set.is_paused.store(false, relaxed);
        const bool keeps_callbacks = set.is_frozen.exchange(false, relaxed) && is_between_hooks;
        if (!is_between_hooks)
            set.pauses = 0;
        if (set.is_open())
            set.for_each([&](SerialQueue &queue) { reset_serial_queue(queue, keeps_callbacks); });
    }
}

} // namespace twophase::runtime
