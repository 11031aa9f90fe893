// Guards and online threads, in any domain. The fast paths are inline in the public header; the
// four slow functions here are the rest of them.
#pragma once

#include "os/user_code.hpp"
#include "readers/threads.hpp"

namespace twophase::runtime {

void default_lock_slow();
void default_unlock_slow();
void domain_lock_slow(Reader &reader);
void domain_unlock_slow(Reader &reader);
// Lets this thread's later sections in a created domain take the inline path.
void cache_reader(const Domain &domain, uintptr_t handle);

void read_lock(Domain &domain);
void read_unlock(Domain &domain);
bool read_held(const Domain &domain);
// In any domain. True also if any lease is open.
bool may_be_in_a_section();
bool is_online(const Domain &domain);
// Whether it is in a section that going offline would not end.
bool is_in_guard(const Domain &domain);

// This thread's record, if it has one and is outside any section.
inline Reader *idle_reader(const Domain &domain) {
    return read_held(domain) ? nullptr : find_reader(domain);
}

// False when out of memory, which the default domain never is.
bool go_online(Domain &domain);
void quiescent(Domain &domain);
// Gives whether it has done so.
bool go_offline(Domain &domain);

// Takes an online thread offline for a wait.
class StepAside : os::Scope {
public:
    explicit StepAside(Domain &domain) : domain_(domain), was_online_(go_offline(domain)) {}
    ~StepAside() {
        if (was_online_)
            go_online(domain_);
    }

private:
    Domain &domain_;
    bool was_online_;
};

// Around a destroy function on a thread of the program's. Aborts, and blames `caller`, if that has
// left a section of this domain or the default one open, or has closed one of its host's.
class BalancedSections : os::Scope {
public:
    BalancedSections(const Domain &domain, const char *caller) : domain_(domain), caller_(caller) {}
    ~BalancedSections();

private:
    uint64_t depths() const;

    const Domain &domain_;
    const char *caller_;
    uint64_t before_ = depths();
};

// Where ThreadSanitizer is told that a section begins after what an updater did before its wait.
// The order the other way, from the end of a section, goes through the address of the ReaderSet.
inline void *updater_channel(Domain &domain) {
    return &domain.waiters;
}

} // namespace twophase::runtime
