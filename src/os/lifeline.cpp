#include "os/lifeline.hpp"

#include "os/sanitizers.hpp"

#include <cerrno>

namespace twophase::runtime::os {

void Lifeline::tie() {
    pthread_mutexattr_t robust;
    pthread_mutexattr_init(&robust);
    pthread_mutexattr_setrobust(&robust, PTHREAD_MUTEX_ROBUST);
    // ThreadSanitizer would list the mutex in every report, and take a probe for a misuse.
    const bool tied = !under_thread_sanitizer() && pthread_mutex_init(&held_, &robust) == 0 &&
                      pthread_mutex_trylock(&held_) == 0;
    // order: lifeline-tie pairs with lifeline-probe. Else a probe takes the mutex first.
    state_.store(tied ? State::tied : State::loose, release);
}

void Lifeline::untie() {
    const Locked lock(probing_);
    if (state_.exchange(State::loose, relaxed) == State::tied)
        pthread_mutex_unlock(&held_);
}

Lifeline::State Lifeline::probe() {
    // order: lifeline-probe pairs with lifeline-tie. Else it takes the mutex before its owner.
    const State state = state_.load(acquire);
    if (state != State::tied || pthread_mutex_trylock(&held_) != EOWNERDEAD)
        return state;
    pthread_mutex_consistent(&held_);
    pthread_mutex_unlock(&held_);
    state_.store(State::died, relaxed);
    return State::died;
}

bool Lifeline::has_died() {
    const Locked lock(probing_);
    return probe() >= State::died;
}

bool Lifeline::claim_remains() {
    const Locked lock(probing_);
    if (probe() != State::died)
        return false;
    state_.store(State::claimed, relaxed);
    return true;
}

void Lifeline::reset_after_fork() {
    probing_.reset_after_fork();
    state_.store(State::loose, relaxed);
}

} // namespace twophase::runtime::os
