// A four-byte mutex: spin briefly, then sleep. It needs no constructor to run, and a forked child
// can reset it whoever held it.
#pragma once

#include "os/futex.hpp"

namespace twophase::runtime::os {

class Mutex {
public:
    bool try_lock() {
        uint32_t expected = unlocked;
        // order: mutex-take pairs with mutex-give. Else the last holder's writes are missed.
        return state_.compare_exchange_strong(expected, locked, acquire, relaxed);
    }

    void lock() {
        if (!try_lock())
            lock_contended();
    }

    void unlock() {
        // order: mutex-give pairs with mutex-take, mutex-retake. Else writes leak out of the lock.
        if (state_.exchange(unlocked, release) == contended)
            futex_wake(state_, 1);
    }

    void reset_after_fork() { state_.store(unlocked, relaxed); }

private:
    static constexpr uint32_t unlocked = 0, locked = 1, contended = 2;

    void lock_contended() {
        for (unsigned turn = 0; turn < lock_spins; ++turn) {
            cpu_relax();
            if (state_.load(relaxed) == unlocked && try_lock())
                return;
        }
        // order: mutex-retake pairs with mutex-give. Else the last holder's writes are missed.
        while (state_.exchange(contended, acquire) != unlocked)
            futex_wait(state_, contended);
    }

    Atomic<uint32_t> state_{unlocked};
};

class Locked {
public:
    explicit Locked(Mutex &mutex) : mutex_(mutex) { mutex_.lock(); }
    Locked(const Locked &) = delete;
    Locked &operator=(const Locked &) = delete;
    ~Locked() { mutex_.unlock(); }

private:
    Mutex &mutex_;
};

} // namespace twophase::runtime::os
