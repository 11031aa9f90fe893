// Guards and online threads, in any domain. The default domain's fast path is inline in the public
// header; the two slow functions here are the rest of it.
#pragma once

#include "readers/threads.hpp"

namespace twophase::runtime {

void default_lock_slow();
void default_unlock_slow();

void read_lock(Domain &domain);
void read_unlock(Domain &domain);
bool read_held(const Domain &domain);
bool is_online(const Domain &domain);
// Whether it is deeper than being online accounts for.
bool is_in_guard(const Domain &domain);

// False when out of memory, which the default domain never is.
bool go_online(Domain &domain);
void quiescent(Domain &domain);
// Gives whether it was online.
bool go_offline(Domain &domain);

// Takes an online thread offline for a wait.
class StepAside {
public:
    explicit StepAside(Domain &domain) : domain_(domain), was_online_(go_offline(domain)) {}
    StepAside(const StepAside &) = delete;
    StepAside &operator=(const StepAside &) = delete;
    ~StepAside() {
        if (was_online_)
            go_online(domain_);
    }

private:
    Domain &domain_;
    bool was_online_;
};

// Where ThreadSanitizer is told that a section begins after what an updater did before its wait.
// The order the other way, from the end of a section, goes through the address of the Grace.
inline void *updater_channel(Domain &domain) {
    return &domain.waiters;
}

} // namespace twophase::runtime
