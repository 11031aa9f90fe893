// The locks of lock.h as Lockable types, for std::lock_guard and its kin. Each member blocks, and
// may be called, as the C function that it wraps.
#ifndef TWOPHASE_LOCK_HPP
#define TWOPHASE_LOCK_HPP

#include <twophase/lock.h>

namespace twophase {

namespace detail {

template <class Native, void (*Lock)(Native *), int (*TryLock)(Native *), void (*Unlock)(Native *)>
class lockable {
public:
    constexpr lockable() noexcept = default;
    lockable(const lockable &) = delete;
    lockable &operator=(const lockable &) = delete;

    void lock() noexcept { Lock(&native_); }
    [[nodiscard]] bool try_lock() noexcept { return TryLock(&native_) == 0; }
    void unlock() noexcept { Unlock(&native_); }
    Native *native_handle() noexcept { return &native_; }

private:
    Native native_{};
};

} // namespace detail

// Four bytes; spins, then sleeps.
class mutex : public detail::lockable<twophase_mutex, twophase_mutex_lock, twophase_mutex_trylock,
                                      twophase_mutex_unlock> {};

// First come, first served.
class mcs_mutex : public detail::lockable<twophase_mcs, twophase_mcs_lock, twophase_mcs_trylock,
                                          twophase_mcs_unlock> {};

} // namespace twophase

#endif
