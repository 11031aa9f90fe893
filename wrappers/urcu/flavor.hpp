// The update side of one liburcu flavour: a domain, a set of workers for call_rcu and one for
// defer_rcu. The public members carry liburcu's names and follow its conventions, negative errors
// included.
#pragma once

#include "worker_set.hpp"

namespace twophase::urcu {

enum class Kind : unsigned char { memb, qsbr, bp };

class Flavor {
public:
    void set_up(Kind kind, twophase_domain *domain);

// NOLINTNEXTLINE(bugprone-macro-parentheses)
#define TWOPHASE_URCU_MEMBER(p, result, name, parameters, arguments) result name parameters;
    TWOPHASE_URCU_UPDATER_FUNCTIONS(TWOPHASE_URCU_MEMBER, )
#undef TWOPHASE_URCU_MEMBER

    // For pthread_atfork, so that a child works even if the program calls no fork hook.
    void lock_for_fork();
    void unlock_in_parent();
    void reset_in_child();

private:
    struct ThreadState;
    using Slot = std::atomic<Worker *>;

    ThreadState &mine() const;
    void drain(WorkerSet &set, const char *call);
    void check_handle(const Worker *handle, const char *call) const;
    Slot *cpu_slots() const;
    int make_cpu_slots();
    void forget(Worker *handle);
    bool ends_fork(const char *call);

    WorkerSet calls_;
    WorkerSet defers_;
    twophase_domain *domain_ = nullptr;
    std::atomic<Slot *> cpu_slots_{nullptr};
    std::atomic<urcu_atfork *> table_hooks_{nullptr};
    std::atomic<long> table_hook_users_{0};
    Kind kind_ = Kind::memb;
};

} // namespace twophase::urcu
