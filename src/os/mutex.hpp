// A four-byte mutex: spin briefly, then sleep. A real-time thread that sleeps on it lends the
// holder its priority. It needs no constructor, and a forked child can reset it whoever held it.
#pragma once

#include "os/futex.hpp"
#include "os/sanitizers.hpp"
#include "os/scopes.hpp"
#include "os/thread.hpp"

namespace twophase::runtime::os {

class Mutex {
public:
    void lock() {
        for (unsigned turn = 0; !try_lock(); ++turn) {
            if (turn < lock_spins)
                cpu_relax();
            // order: mutex-take pairs with mutex-give. Else the last holder's writes are missed.
            else if (futex_lock(holder_) && holder_.load(acquire) != 0)
                return;
        }
    }

    void unlock() {
        uint32_t self = own_name();
        // order: mutex-give pairs with mutex-take. Else writes leak out of the lock.
        if (!holder_.compare_exchange_strong(self, 0, release, relaxed)) {
            holder_.fetch_or(0, release);
            futex_unlock(holder_);
        }
    }

    void reset_after_fork() { holder_.store(0, relaxed); }

private:
    static uint32_t own_name() { return static_cast<uint32_t>(cached_thread_id()); }

    bool try_lock() {
        uint32_t nobody = 0;
        // order: mutex-take pairs with mutex-give. Else the last holder's writes are missed.
        return holder_.load(relaxed) == 0 &&
               holder_.compare_exchange_strong(nobody, own_name(), acquire, relaxed);
    }

    Atomic<uint32_t> holder_{0};
};

class Locked : Scope {
public:
    explicit Locked(Mutex &mutex) : mutex_(mutex) { mutex_.lock(); }
    ~Locked() { mutex_.unlock(); }

protected:
    Mutex &mutex_;
};

// For heap memory under the lock: ThreadSanitizer sees malloc and free, but not our atomics.
class LockedVisibly : Locked {
public:
    explicit LockedVisibly(Mutex &mutex) : Locked(mutex) { annotate_acquire(&mutex_); }
    ~LockedVisibly() { annotate_release(&mutex_); }
};

} // namespace twophase::runtime::os
