// The two-phase mutex: spin while the owner is likely to be running, then sleep on a futex. The
// word is 0, or the owner's name with a top bit that says that somebody may be asleep.
// The owner is what sets it apart from os::Mutex: it catches misuse, and names deadlocks.
#pragma once

#include "diagnostics/lock_owner.hpp"
#include "os/atomic.hpp"
#include "os/sanitizers.hpp"

namespace twophase::runtime {

class OwnedMutex {
public:
    bool try_lock() noexcept { return take(this_lock_owner()); }

    bool is_held_by_this_thread() const noexcept {
        return (word_.load(relaxed) & lock_owner_mask) == this_lock_owner();
    }

    void lock() noexcept {
        if (!try_lock()) [[unlikely]]
            lock_contended();
    }

    void unlock() noexcept {
        os::annotate_release(this);
        // order: owned-give pairs with owned-take. Else two owners' accesses overlap.
        const uint32_t was = word_.exchange(0, release);
        if (was != this_lock_owner()) [[unlikely]]
            unlocked_contended(was);
    }

private:
    static constexpr uint32_t sleepers = ~lock_owner_mask;

    bool take(uint32_t as) noexcept {
        uint32_t unlocked = 0;
        // order: owned-take pairs with owned-give. Else two owners' accesses overlap.
        if (!word_.compare_exchange_strong(unlocked, as, acquire, relaxed))
            return false;
        os::annotate_acquire(this);
        return true;
    }

    void lock_contended() noexcept;
    void unlocked_contended(uint32_t was) noexcept;

    Atomic<uint32_t> word_{0};
};

} // namespace twophase::runtime
