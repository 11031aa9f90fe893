// A queue lock in the manner of MCS: each waiter watches a node on its own stack. A waiter joins in
// one step, by pushing its node on a stack of arrivals, so an owner never waits for it. The owner
// turns the arrivals round into a queue whenever that runs out.
#pragma once

#include "diagnostics/lock_owner.hpp"
#include "os/atomic.hpp"

namespace twophase::runtime {

class McsLock {
public:
    bool try_lock() noexcept;
    void lock() noexcept;
    void unlock() noexcept;

private:
    struct Waiter;

    // The bottom of the stack of arrivals, while the lock is held.
    Waiter *nobody() noexcept { return reinterpret_cast<Waiter *>(this); }
    bool replace_arrivals(Waiter *from, Waiter *to) noexcept;
    void wait_for_turn(Waiter &self) noexcept;
    void become_owner() noexcept;
    bool held_across_fork() const noexcept;

    Atomic<Waiter *> arrivals_{nullptr}; // null when free
    Waiter *queue_ = nullptr;            // the owner's
    Atomic<LockOwner> owner_{0};
    Atomic<uint32_t> taken_in_era_{0}; // 0 between owners
};

} // namespace twophase::runtime
