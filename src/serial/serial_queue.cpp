#include "serial/serial_queue.hpp"

#include "serial/serial_fork.hpp"
#include "serial/serial_set.hpp"

namespace twophase::runtime {

void CallList::take_from(CallList &more) {
    if (more.first == nullptr)
        return;
    (first != nullptr ? last->next : first) = more.first;
    last = more.last;
    length += more.length;
    more = {};
}

bool SerialQueue::collect_locked() {
    if (set.is_frozen.load(relaxed) && !has_fork_lock())
        return false;
    // order: serial-collect pairs with serial-push. Else it follows a stale link.
    Head *newest = incoming_.exchange(nullptr, seq_cst);
    CallList pushed{nullptr, newest, 0};
    for (; newest != nullptr; ++pushed.length)
        pushed.first = std::exchange(newest, std::exchange(newest->next, pushed.first));
    queued_.store(queued() + pushed.length, relaxed);
    next_.take_from(pushed);
    update_backlog_locked();
    return true;
}

bool SerialQueue::collect() {
    const os::Locked lock(lock_);
    return collect_locked();
}

// Unless the user has opted in, these callbacks must make nobody pause, twophase_call included.
void SerialQueue::update_backlog_locked() {
    const uint64_t behind = done();
    const Load load{queued() - behind, 0, std::max(ready_end_, behind) - behind};
    process_backlog.replace(share_of_process_, load);
    if (settings().throttle_call_rcu)
        set.domain().backlog.replace(share_of_domain_, progress_.counted(load, behind, os::now()));
}

bool SerialQueue::has_work() {
    const os::Locked lock(lock_);
    // order: serial-collect pairs with serial-push. Else the thread sleeps on new work.
    return incoming_.load(seq_cst) != nullptr || pending() != 0;
}

void SerialQueue::wake() {
    work_bell.ring();
    urgent_bell.ring();
}

bool SerialQueue::is_running() {
    const os::Locked lock(lock_);
    return is_running_;
}

uint64_t SerialQueue::close_batch() {
    const os::Locked lock(lock_);
    if (set.is_paused.load(relaxed) || !collect_locked())
        return 0;
    current_.take_from(next_);
    batches_.store(batches() + (current_.length != 0 ? 1 : 0), relaxed);
    return current_.length;
}

uint64_t SerialQueue::begin_running() {
    const os::Locked lock(lock_);
    if (set.is_paused.load(relaxed))
        return 0;
    const CallList batch = std::exchange(current_, {});
    ready_ = batch.first;
    ready_end_ = done() + batch.length;
    is_running_ = true;
    // The backlog is at its peak now.
    collect_locked();
    return batch.length;
}

void SerialQueue::end_running() {
    const os::Locked lock(lock_);
    is_running_ = false;
    running_function.store(nullptr, relaxed);
    update_backlog_locked();
}

uint64_t SerialQueue::move_to(SerialQueue &to) {
    const os::Locked own(lock_), other(to.lock_);
    collect_locked();
    to.collect_locked();
    const uint64_t position = to.queued();
    to.queued_.store(position + pending(), relaxed);
    queued_.store(done(), relaxed);
    to.next_.take_from(current_);
    to.next_.take_from(next_);
    update_backlog_locked();
    to.update_backlog_locked();
    return position;
}

void SerialQueue::reset_after_fork(bool keeps_callbacks, bool keeps_thread) {
    lock_.reset_after_fork();
    if (!keeps_callbacks) {
        incoming_.store(nullptr, relaxed);
        ready_ = nullptr;
        next_ = current_ = {};
    }
    CallList ready{ready_, nullptr, 0}, waiting;
    for (Head *head = ready_; head != nullptr; head = head->next, ++ready.length)
        ready.last = head;
    if (!keeps_thread) {
        waiting.take_from(ready);
        ready_ = nullptr;
    }
    waiting.take_from(current_);
    waiting.take_from(next_);
    next_ = waiting;
    // The callback that forked has yet to return.
    is_running_ = keeps_thread && is_running_;
    if (!is_running_)
        running_function.store(nullptr, relaxed);
    ready_end_ = ready.length + (is_running_ ? 1 : 0);
    done_.store(0, relaxed);
    queued_.store(ready_end_ + next_.length, relaxed);
    batches_.store(0, relaxed);
    share_of_process_ = share_of_domain_ = {};
    progress_ = {};
    awaits_fork_lock.store(false, relaxed);
    thread_id.store(keeps_thread ? os::this_thread_id() : 0, relaxed);
}

} // namespace twophase::runtime
