// The MCS queue lock, in the form that needs no node from the caller. A waiter queues a node on its
// stack. Once it has the lock it moves that node's link into the lock itself, and returns.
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
    using Link = Atomic<Waiter *>;

    bool move_tail(Link *from, Link *to) noexcept;
    Waiter *successor_or_move_tail(Link &own, Link *to) noexcept;
    void wait_for_turn(Link &ahead, Waiter &self) noexcept;
    void become_owner() noexcept;
    bool held_across_fork() const noexcept;

    Atomic<Link *> tail_{nullptr}; // null when free, &first_ when nobody waits
    Link first_{nullptr};
    Atomic<LockOwner> owner_{0};
    Atomic<uint32_t> taken_in_era_{0}; // 0 between owners
};

} // namespace twophase::runtime
