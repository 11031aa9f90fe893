#include "containers/mcs_lock.hpp"

#include "diagnostics/lock_wait.hpp"
#include "os/futex.hpp"
#include "os/sanitizers.hpp"

namespace twophase::runtime {

namespace {

enum : uint32_t { spinning, sleeping, granted };

// Longer than a wake-up takes. Otherwise one sleep makes the next waiter sleep, and so on.
constexpr unsigned spins = 2000;

} // namespace

struct alignas(cache_line) McsLock::Waiter {
    Link next{nullptr};
    Atomic<uint32_t> state{spinning};
};

bool McsLock::move_tail(Link *from, Link *to) noexcept {
    // order: mcs-tail pairs with mcs-tail. Else two owners' accesses overlap, or a link is written
    // before its node has cleared it.
    return tail_.compare_exchange_strong(from, to, acq_rel, relaxed);
}

// Null if `own` was the end of the queue, which is now `to`.
McsLock::Waiter *McsLock::successor_or_move_tail(Link &own, Link *to) noexcept {
    for (unsigned round = 0;; ++round) {
        // order: mcs-follow pairs with mcs-link. Else a grant lands before the node is built.
        if (Waiter *next = own.load(acquire))
            return next;
        if (round == 0 && move_tail(&own, to))
            return nullptr;
        // The successor has moved the tail, and its very next step is the link.
        if (round < spins)
            cpu_relax();
        else
            os::yield_cpu();
    }
}

void McsLock::wait_for_turn(Link &ahead, Waiter &self) noexcept {
    race_point();
    // order: mcs-link pairs with mcs-follow. Else a grant lands before the node is built.
    ahead.store(&self, release);
    // order: mcs-granted pairs with mcs-grant. Else two owners' accesses overlap.
    const auto has_turn = [&] { return self.state.load(acquire) == granted; };
    for (unsigned round = 0; round < spins; ++round) {
        if (has_turn())
            return;
        cpu_relax();
    }
    LockWait wait(this, owner_);
    uint32_t awake = spinning;
    self.state.compare_exchange_strong(awake, sleeping, relaxed);
    while (!has_turn())
        wait.sleep(self.state, sleeping);
}

void McsLock::become_owner() noexcept {
    os::annotate_acquire(this);
    owner_.store(this_lock_owner(), relaxed);
    taken_in_era_.store(fork_era(), relaxed);
}

// Then the queue is of threads that are gone: nobody may join it, and the unlock drops it.
bool McsLock::held_across_fork() const noexcept {
    // order: mcs-era pairs with mcs-era-over. Else a waiter joins the queue that was dropped.
    const uint32_t era = taken_in_era_.load(acquire);
    return era != 0 && era != fork_era();
}

bool McsLock::try_lock() noexcept {
    if (!move_tail(nullptr, &first_))
        return false;
    become_owner();
    return true;
}

void McsLock::lock() noexcept {
    while (!try_lock()) {
        check_can_wait_for(owner_.load(relaxed), "twophase_mcs_lock");
        if (held_across_fork()) {
            os::yield_cpu();
            continue;
        }
        Waiter self;
        Link *ahead = tail_.load(relaxed);
        if (ahead == nullptr || !move_tail(ahead, &self.next))
            continue;
        wait_for_turn(*ahead, self);
        first_.store(nullptr, relaxed);
        if (Waiter *next = successor_or_move_tail(self.next, &first_))
            first_.store(next, relaxed);
        become_owner();
        return;
    }
}

void McsLock::unlock() noexcept {
    if (const LockOwner owner = owner_.load(relaxed); owner != this_lock_owner())
        fail_foreign_unlock(owner, "twophase_mcs_unlock");
    os::annotate_release(this);
    if (held_across_fork()) {
        first_.store(nullptr, relaxed);
        tail_.store(&first_, relaxed);
    }
    owner_.store(0, relaxed);
    // order: mcs-era-over pairs with mcs-era. Else a waiter joins the queue that was dropped.
    taken_in_era_.store(0, release);

    Waiter *next = successor_or_move_tail(first_, nullptr);
    // order: mcs-grant pairs with mcs-granted. Else two owners' accesses overlap.
    if (next != nullptr && next->state.exchange(granted, release) == sleeping)
        os::futex_wake(next->state, 1); // uses only the address: the node may be gone
}

} // namespace twophase::runtime
