// Makes sure that a forked child is reset before anything in it uses the library.
//
// A child runs its fork handlers oldest first, so the program's may come before ours. From our
// prepare handler onwards each slow path therefore asks whether it is in the child already.
#pragma once

#include "os/atomic.hpp"

namespace twophase::runtime {

using ChildReset = void (*)();

// The three fork handlers. `reset` runs once in the child, on the thread that forked.
void begin_fork(ChildReset reset);
void end_fork_in_parent();
void end_fork_in_child();
// Whether this thread is between them.
bool is_forking_thread();

namespace detail {
inline constinit Atomic<uint32_t> forks_under_way{0};
inline constinit Atomic<uint32_t> forks_survived{0};
void catch_up_with_fork();
} // namespace detail

inline bool is_fork_under_way() {
    // order: fork-look pairs with fork-reset. Else a child's new thread sees the parent's state.
    return detail::forks_under_way.load(acquire) != 0;
}

// Safe in a signal handler.
inline void ensure_reset_if_forked() {
    if (is_fork_under_way()) [[unlikely]]
        detail::catch_up_with_fork();
}

// A callback that forks returns twice. In the child, the work around it is the parent's.
class ForkCheck {
public:
    bool is_in_child() const { return detail::forks_survived.load(relaxed) != forks_; }

private:
    uint32_t forks_ = detail::forks_survived.load(relaxed);
};

} // namespace twophase::runtime
