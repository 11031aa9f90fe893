#include "containers/mcs_lock.hpp"

#include "diagnostics/lock_wait.hpp"
#include "os/sanitizers.hpp"

namespace twophase::runtime {
namespace {

enum : uint32_t { spinning, sleeping, granted };

// Longer than a wake-up takes. Otherwise one sleep makes the next waiter sleep, and so on.
constexpr unsigned spins = 2000;

} // namespace

struct alignas(cache_line) McsLock::Waiter {
    Waiter *next = nullptr;
    Atomic<uint32_t> state{spinning};
};

bool McsLock::replace_arrivals(Waiter *from, Waiter *to) noexcept {
    // order: mcs-arrivals pairs with mcs-arrivals. Else two owners' accesses overlap, or a node is
    // followed before it is built.
    return arrivals_.compare_exchange_strong(from, to, acq_rel, relaxed);
}

void McsLock::wait_for_turn(Waiter &self) noexcept {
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
    if (!replace_arrivals(nullptr, nobody()))
        return false;
    become_owner();
    return true;
}

void McsLock::lock() noexcept {
    while (!try_lock()) {
        check_can_wait_for(owner_.load(relaxed), "twophase_mcs_lock");
        if (held_across_fork()) {
            os::nap(100 * microsecond);
            continue;
        }
        Waiter self;
        self.next = arrivals_.load(relaxed);
        if (self.next == nullptr || !replace_arrivals(self.next, &self))
            continue;
        wait_for_turn(self);
        become_owner();
        return;
    }
}

void McsLock::unlock() noexcept {
    if (const LockOwner owner = owner_.load(relaxed); owner != this_lock_owner())
        fail_foreign_unlock(owner, "twophase_mcs_unlock");
    os::annotate_release(this);
    if (held_across_fork()) {
        queue_ = nullptr;
        arrivals_.store(nobody(), relaxed);
    }
    owner_.store(0, relaxed);
    // order: mcs-era-over pairs with mcs-era. Else a waiter joins the queue that was dropped.
    taken_in_era_.store(0, release);

    if (queue_ == nullptr) {
        if (replace_arrivals(nobody(), nullptr))
            return;
        // order: mcs-arrivals pairs with mcs-arrivals. Else a node is followed before it is built.
        for (Waiter *each = arrivals_.exchange(nobody(), acquire); each != nobody();)
            each = std::exchange(each->next, std::exchange(queue_, each));
    }
    Waiter *next = std::exchange(queue_, queue_->next);
    // order: mcs-grant pairs with mcs-granted. Else two owners' accesses overlap.
    if (next->state.exchange(granted, release) == sleeping)
        os::futex_wake(next->state, 1); // uses only the address: the node may be gone
}

} // namespace twophase::runtime
