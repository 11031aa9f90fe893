// Whether this thread is running a user's callback, and whether that callback forked.
#pragma once

#include "os/atomic.hpp"

#include <utility>

namespace twophase::runtime {

namespace detail {
[[gnu::tls_model("initial-exec")]] inline constinit thread_local bool is_in_callback = false;
inline constinit Atomic<uint32_t> forks{0};
} // namespace detail

inline bool in_callback() {
    return detail::is_in_callback;
}

class Lane;
// This thread's lane of the default domain, if it may take the fast path: never in a callback.
[[gnu::tls_model("initial-exec")]] inline constinit thread_local Lane *quick_lane = nullptr;

class CallbackScope {
public:
    CallbackScope() { detail::is_in_callback = true; }
    CallbackScope(const CallbackScope &) = delete;
    CallbackScope &operator=(const CallbackScope &) = delete;
    ~CallbackScope() {
        detail::is_in_callback = false;
        quick_lane = lane_;
    }

private:
    Lane *lane_ = std::exchange(quick_lane, nullptr);
};

// A callback that forks returns twice. In the child, the work around it is the parent's.
class ForkCheck {
public:
    bool is_in_child() const { return detail::forks.load(relaxed) != forks_; }
    static void count_fork() { detail::forks.fetch_add(1, relaxed); }

private:
    uint32_t forks_ = detail::forks.load(relaxed);
};

} // namespace twophase::runtime
