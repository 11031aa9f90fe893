// Whether this thread is running a user's callback, and whether that callback forked.
#pragma once

#include "os/atomic.hpp"
#include "os/user_code.hpp"

#include <utility>

namespace twophase::runtime {

class Queue;

namespace detail {
[[gnu::tls_model("initial-exec")]] inline constinit thread_local const Queue *running = nullptr;
inline constinit Atomic<uint32_t> forks{0};
} // namespace detail

// Where the callback that this thread is in came from, or null.
inline const Queue *running_queue() {
    return detail::running;
}

inline bool in_callback() {
    return running_queue() != nullptr;
}

class Lane;
// This thread's lane of the default domain, if it may take the fast path: never in a callback.
[[gnu::tls_model("initial-exec")]] inline constinit thread_local Lane *quick_lane = nullptr;

class CallbackScope {
public:
    explicit CallbackScope(const Queue &queue) { detail::running = &queue; }
    CallbackScope(const CallbackScope &) = delete;
    CallbackScope &operator=(const CallbackScope &) = delete;
    ~CallbackScope() {
        detail::running = nullptr;
        quick_lane = lane_;
    }

private:
    os::UserCode user_code_;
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
