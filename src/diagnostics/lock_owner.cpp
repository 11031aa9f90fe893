#include "diagnostics/lock_owner.hpp"

#include "domains/fork_watch.hpp"
#include "log/log.hpp"

#include <unistd.h>

namespace twophase::runtime {

namespace {

constexpr unsigned id_bits = 22; // PID_MAX_LIMIT is 2^22
constexpr uint32_t last_era = lock_owner_mask >> id_bits;

// Both change only in a new child, which has one thread.
uint32_t era = 1;
LockOwner fork_survivor = 0;

} // namespace

void begin_fork_era() noexcept {
    fork_survivor = os::thread_words.lock_name;
    do
        era = era % last_era + 1;
    while (era == fork_survivor >> id_bits);
}

LockOwner make_lock_name() noexcept {
    ensure_reset_if_forked();
    return os::thread_words.lock_name =
               era << id_bits | static_cast<uint32_t>(os::this_thread_id());
}

os::ThreadId thread_id_of(LockOwner owner) noexcept {
    if (owner >> id_bits == era)
        return static_cast<os::ThreadId>(owner % (1U << id_bits));
    return owner != 0 && owner == fork_survivor ? getpid() : 0;
}

uint32_t fork_era() noexcept {
    ensure_reset_if_forked();
    return era;
}

void check_can_wait_for(LockOwner owner, const char *function) noexcept {
    ensure_reset_if_forked();
    if (owner == this_lock_owner())
        misuse(function, "this thread already holds the lock");
    if (owner != 0 && thread_id_of(owner) == 0)
        misuse(function, "the lock's owner did not survive fork, or it was never initialised");
}

void fail_foreign_unlock(LockOwner owner, const char *function) noexcept {
    misuse(function, owner == 0 ? "the lock is not locked" : "another thread holds the lock");
}

} // namespace twophase::runtime
