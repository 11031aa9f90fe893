// Shows that a thread has died, even if no exit hook ran for it. The thread holds a robust mutex,
// which the kernel marks before the thread's stack and TLS can be reused.
#pragma once

#include "os/mutex.hpp"

#include <pthread.h>

namespace twophase::runtime::os {

class Lifeline {
public:
    // By the thread itself. Tying is safe in a signal handler.
    void tie();
    void untie();
    bool is_tied() const { return state_.load(relaxed) == State::tied; }

    bool has_died();
    // True for one caller after each death. That caller cleans up after the thread.
    bool claim_remains();

    void reset_after_fork();

private:
    enum class State : uint8_t { loose, tied, died, claimed };

    State probe();

    Mutex probing_;
    Atomic<State> state_{State::loose};
    pthread_mutex_t held_{};
};

} // namespace twophase::runtime::os
