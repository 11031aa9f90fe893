// The lock edges of the wait-for graph. A thread that has slept on a lock for a while lists itself
// here until it has the lock. Ordinary contention never gets that far, so it shares no list.
#pragma once

#include "diagnostics/lock_owner.hpp"
#include "os/futex.hpp"
#include "os/scopes.hpp"

#include <optional>

namespace twophase::runtime {

struct LockEdge {
    const void *lock;
    os::ThreadId owner;
};

// The lock that the thread has been sleeping on, if it has an owner.
std::optional<LockEdge> lock_awaited_by(os::ThreadId thread);
// The thread that has slept longest on a lock inside a callback, or 0.
os::ThreadId callback_awaiting_lock();
void reset_lock_waits_after_fork();

class LockWait : os::Scope {
public:
    // The low 31 bits of `owner` name the lock's owner.
    LockWait(const void *lock, const Atomic<uint32_t> &owner);
    ~LockWait();

    // As os::futex_wait.
    void sleep(Atomic<uint32_t> &word, uint32_t expected);

private:
    friend std::optional<LockEdge> lock_awaited_by(os::ThreadId thread);
    friend os::ThreadId callback_awaiting_lock();

    const void *lock_;
    const Atomic<uint32_t> &owner_;
    os::ThreadId waiter_;
    bool is_in_callback_;
    Nanoseconds list_at_; // never, once listed
    LockWait *next_ = nullptr;
};

} // namespace twophase::runtime
