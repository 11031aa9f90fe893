// Blocking, timed and polled grace periods.
#pragma once

#include "readers/sections.hpp"

namespace twophase::runtime {

// Returns 0, ETIMEDOUT, or EDEADLK inside a guard.
int synchronize(Domain &domain, Nanoseconds limit);

Generation poll_start(Domain &domain);
bool poll_done(Domain &domain, Generation generation);

// A thread that waits in a domain: it is offline, and the domain cannot be destroyed.
class Waiter {
public:
    explicit Waiter(Domain &domain);
    ~Waiter();

    // False if the deadline came first.
    bool wait_for(Generation target, Nanoseconds deadline = never);
    // Lets stall reports name this thread.
    void make_known(bool awaits_readers);

private:
    bool is_counted() const;

    Domain &domain_;
    StepAside aside_;
    bool is_known_ = false;
    // A callback that a barrier runs may itself wait.
    Domain *outer_wait_ = nullptr;
};

} // namespace twophase::runtime
