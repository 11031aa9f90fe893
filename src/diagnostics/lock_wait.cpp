#include "diagnostics/lock_wait.hpp"

#include "readers/threads.hpp"

namespace twophase::runtime {
namespace {

constexpr Nanoseconds long_wait = 10 * millisecond;

// While a wait is listed its lock has a waiter, so the lock's memory is there to be read.
constinit os::Mutex list_lock;
constinit LockWait *listed = nullptr;

} // namespace

LockWait::LockWait(const void *lock, const Atomic<uint32_t> &owner)
    : lock_(lock), owner_(owner), waiter_(thread_id_of(this_lock_owner())),
      is_in_callback_(in_callback()), list_at_(os::now() + long_wait) {}

LockWait::~LockWait() {
    if (list_at_ != never)
        return;
    const os::Locked held(list_lock);
    for (LockWait **link = &listed; *link != nullptr; link = &(*link)->next_)
        if (*link == this) {
            *link = next_;
            break;
        }
}

void LockWait::sleep(Atomic<uint32_t> &word, uint32_t expected) {
    if (list_at_ != never && os::now() >= list_at_) {
        list_at_ = never;
        const os::Locked held(list_lock);
        next_ = std::exchange(listed, this);
    }
    os::futex_wait(word, expected, list_at_);
}

std::optional<LockEdge> lock_awaited_by(os::ThreadId thread) {
    const os::Locked held(list_lock);
    for (const LockWait *wait = listed; wait != nullptr; wait = wait->next_) {
        if (wait->waiter_ != thread)
            continue;
        const os::ThreadId owner = thread_id_of(wait->owner_.load(relaxed) & lock_owner_mask);
        // A waiter that has just won the lock is still listed for a moment.
        if (owner != 0 && owner != thread)
            return LockEdge{wait->lock_, owner};
    }
    return std::nullopt;
}

os::ThreadId callback_awaiting_lock() {
    const os::Locked held(list_lock);
    os::ThreadId longest = 0;
    for (const LockWait *wait = listed; wait != nullptr; wait = wait->next_)
        longest = wait->is_in_callback_ ? wait->waiter_ : longest;
    return longest;
}

void reset_lock_waits_after_fork() {
    list_lock.reset_after_fork();
    listed = nullptr;
}

} // namespace twophase::runtime
