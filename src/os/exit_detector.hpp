// Shows that a thread has died, even if no exit hook ran for it. The thread holds a robust mutex,
// which the kernel marks before the thread's stack and TLS can be reused.
#pragma once

#include "os/mutex.hpp"

#include <pthread.h>

namespace twophase::runtime::os {

class ExitDetector {
public:
    // By the thread itself. Arming is safe in a signal handler.
    void arm();
    void disarm();
    bool is_armed() const { return state_.load(relaxed) == State::armed; }

    bool has_died();
    // True for one caller after each death. That caller cleans up after the thread.
    bool claim_cleanup();

    void reset_after_fork();

private:
    enum class State : uint8_t { unarmed, armed, died, claimed };

    State probe();

    Mutex probing_;
    Atomic<State> state_{State::unarmed};
    pthread_mutex_t held_{};
};

} // namespace twophase::runtime::os
