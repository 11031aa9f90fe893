#include "os/futex.hpp"

#include "os/scopes.hpp"

#include <ctime>
#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace twophase::runtime::os {

void futex_wait(Atomic<uint32_t> &word, uint32_t expected, Nanoseconds deadline) {
    const KeepErrno keep;
    const timespec until{static_cast<time_t>(deadline / second),
                         static_cast<long>(deadline % second)};
    // The bitset form takes an absolute time on the monotonic clock.
    syscall(SYS_futex, &word, FUTEX_WAIT_BITSET_PRIVATE, expected,
            deadline == never ? nullptr : &until, nullptr, FUTEX_BITSET_MATCH_ANY);
}

void futex_wake(Atomic<uint32_t> &word, int sleepers) {
    const KeepErrno keep;
    syscall(SYS_futex, &word, FUTEX_WAKE_PRIVATE, sleepers, nullptr, nullptr, 0);
}

bool futex_holds(const void *address, uint32_t value) {
    const KeepErrno keep;
    // With no thread to wake or to move, all that is left of this operation is its comparison.
    return syscall(SYS_futex, address, FUTEX_CMP_REQUEUE_PRIVATE, 0, nullptr, address, value) == 0;
}

bool futex_lock(Atomic<uint32_t> &word) {
    const KeepErrno keep;
    if (syscall(SYS_futex, &word, FUTEX_LOCK_PI_PRIVATE, 0, nullptr, nullptr, 0) == 0)
        return true;
    nap(50 * microsecond); // a sandbox may deny it
    return false;
}

void futex_unlock(Atomic<uint32_t> &word) {
    const KeepErrno keep;
    if (syscall(SYS_futex, &word, FUTEX_UNLOCK_PI_PRIVATE, 0, nullptr, nullptr, 0) != 0)
        word.fetch_and(0, relaxed);
}

void nap(Nanoseconds span) {
    Atomic<uint32_t> unrung{0};
    futex_wait(unrung, 0, later(now(), span));
}

} // namespace twophase::runtime::os
