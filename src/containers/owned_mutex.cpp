#include "containers/owned_mutex.hpp"

#include "diagnostics/lock_wait.hpp"

namespace twophase::runtime {

void OwnedMutex::lock_contended() noexcept {
    const LockOwner self = this_lock_owner();
    // Each look takes the cache line from the owner, so look ever less often.
    for (unsigned pauses = 4; pauses <= 256; pauses *= 2) {
        for (unsigned i = 0; i < pauses; ++i)
            cpu_relax();
        if (word_.load(relaxed) == 0 && take(self))
            return;
    }

    LockWait wait(this, word_);
    // An unlock clears the bit and wakes one sleeper, which must set it again for the others.
    while (!take(self | sleepers)) {
        uint32_t seen = word_.load(relaxed);
        check_can_wait_for(seen & lock_owner_mask, "twophase_mutex_lock");
        if (seen != 0 && word_.compare_exchange_strong(seen, seen | sleepers, relaxed))
            wait.sleep(word_, seen | sleepers);
    }
}

// The mutex may be freed by now. A wake uses only its address, and sleepers expect stray ones.
void OwnedMutex::unlocked_contended(uint32_t was) noexcept {
    if ((was & lock_owner_mask) != this_lock_owner())
        fail_foreign_unlock(was & lock_owner_mask, "twophase_mutex_unlock");
    os::futex_wake(word_, 1);
}

} // namespace twophase::runtime
