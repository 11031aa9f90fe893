// Scopes that shield the runtime from the calling thread's state, and that state from the runtime.
#pragma once

#include <cerrno>
#include <csignal>
#include <initializer_list>
#include <pthread.h>
#include <utility>

namespace twophase::runtime::os {

struct Scope {
    Scope() = default;
    Scope(const Scope &) = delete;
    Scope &operator=(const Scope &) = delete;
};

class KeepErrno : Scope {
public:
    ~KeepErrno() { errno = saved_; }

private:
    int saved_ = errno;
};

class BlockSignals : Scope {
public:
    explicit BlockSignals(std::initializer_list<int> but_for = {}) {
        sigset_t all;
        sigfillset(&all);
        for (const int signal : but_for)
            sigdelset(&all, signal);
        sigemptyset(&before_);
        pthread_sigmask(SIG_SETMASK, &all, &before_);
    }
    ~BlockSignals() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

private:
    sigset_t before_;
};

class DeferCancellation : Scope {
public:
    DeferCancellation() { pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &before_); }
    ~DeferCancellation() { pthread_setcancelstate(before_, nullptr); }

private:
    int before_ = PTHREAD_CANCEL_ENABLE;
};

} // namespace twophase::runtime::os
