#include "os/exit_detector.hpp"

#include <bit>
#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace twophase::runtime::os {
namespace {

// Where the C library keeps a thread's list of robust mutexes, from pthread_self; 0 if unknown.
constinit Atomic<uintptr_t> robust_list_offset{0};

// pthread_t is an integer in glibc and a pointer in musl.
uintptr_t this_descriptor() {
    return std::bit_cast<uintptr_t>(pthread_self());
}

// At load, because a sandbox may forbid the call later.
[[gnu::constructor(101)]] void find_robust_list() {
    const KeepErrno keep;
    constexpr uintptr_t largest_descriptor = 4096;
    uintptr_t head = 0;
    size_t size = 0;
    if (syscall(SYS_get_robust_list, 0, &head, &size) == 0 &&
        head - this_descriptor() < largest_descriptor)
        robust_list_offset.store(head - this_descriptor(), relaxed);
}

// True in a signal handler that interrupted a call on a robust mutex. Locking another then would
// corrupt the list.
bool is_robust_list_in_use() {
    const uintptr_t offset = robust_list_offset.load(relaxed);
    return offset != 0 &&
           reinterpret_cast<robust_list_head *>(this_descriptor() + offset)->list_op_pending !=
               nullptr;
}

} // namespace

void ExitDetector::arm() {
    pthread_mutexattr_t robust;
    pthread_mutexattr_init(&robust);
    pthread_mutexattr_setrobust(&robust, PTHREAD_MUTEX_ROBUST);
    // ThreadSanitizer would list the mutex in every report, and take a probe for a misuse.
    const bool armed = !under_thread_sanitizer() && !is_robust_list_in_use() &&
                       pthread_mutex_init(&held_, &robust) == 0 &&
                       pthread_mutex_trylock(&held_) == 0;
    // order: exit-arm pairs with exit-probe. Else a probe takes the mutex first.
    state_.store(armed ? State::armed : State::unarmed, release);
}

void ExitDetector::disarm() {
    const Locked lock(probing_);
    if (state_.exchange(State::unarmed, relaxed) == State::armed)
        pthread_mutex_unlock(&held_);
}

ExitDetector::State ExitDetector::probe() {
    // order: exit-probe pairs with exit-arm. Else it takes the mutex before its owner.
    const State state = state_.load(acquire);
    if (state != State::armed || pthread_mutex_trylock(&held_) != EOWNERDEAD)
        return state;
    pthread_mutex_consistent(&held_);
    pthread_mutex_unlock(&held_);
    state_.store(State::died, relaxed);
    return State::died;
}

bool ExitDetector::has_died() {
    const Locked lock(probing_);
    return probe() >= State::died;
}

bool ExitDetector::claim_cleanup() {
    const Locked lock(probing_);
    if (probe() != State::died)
        return false;
    state_.store(State::claimed, relaxed);
    return true;
}

void ExitDetector::reset_after_fork() {
    probing_.reset_after_fork();
    state_.store(State::unarmed, relaxed);
}

} // namespace twophase::runtime::os
