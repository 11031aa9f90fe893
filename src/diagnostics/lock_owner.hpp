// Names a thread inside a lock word: its thread id, and above that a number that each fork changes.
// The thread that forks keeps its name in the child, so it still owns its locks there, and no new
// thread can get the same name. Any other name from before the fork is a thread that is gone.
#pragma once

#include "os/thread.hpp"

#include <cstdint>

namespace twophase::runtime {

// Never 0, and fits in 31 bits.
using LockOwner = uint32_t;
inline constexpr LockOwner lock_owner_mask = 0x7fff'ffff;

[[gnu::cold]] LockOwner make_lock_name() noexcept;

inline LockOwner this_lock_owner() noexcept {
    return os::thread_words.lock_name != 0 ? os::thread_words.lock_name : make_lock_name();
}

// 0 for no owner, and for one that did not survive a fork.
os::ThreadId thread_id_of(LockOwner owner) noexcept;

// Never 0, and differs between a parent and its child.
uint32_t fork_era() noexcept;
// In a forked child, before the program's own handlers unlock anything.
void begin_fork_era() noexcept;

// Aborts if this thread would wait for `owner` for ever. `owner` may be 0.
void check_can_wait_for(LockOwner owner, const char *function) noexcept;

[[noreturn, gnu::cold]] void fail_foreign_unlock(LockOwner owner, const char *function) noexcept;

} // namespace twophase::runtime
