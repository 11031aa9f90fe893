// Callback workers that share a barrier and a pause.
//
// liburcu runs the callbacks of one handle serially and in order, whichever threads queued them.
// twophase_call orders them per thread only, so each handle has a thread and a queue here, and
// takes just its grace periods from the runtime. Queueing is one compare-and-swap; all else is
// under the set's lock, which is never held across a callback or a call into the runtime.
#pragma once

#include "abi.hpp"

#include <atomic>
#include <cstdint>
#include <semaphore.h>

namespace twophase::urcu {
class WorkerSet;
}

// One worker. `incoming` and `batch` have the newest callback first.
struct call_rcu_data {
    alignas(64) std::atomic<rcu_head *> incoming{nullptr};

    alignas(64) std::atomic<bool> started{false};
    sem_t wake{};
    twophase::urcu::WorkerSet *set = nullptr;
    int cpu = -1;
    bool prompt = false;                 // does not pause to gather a batch
    call_rcu_data *next_unset = nullptr; // for free_all_cpu_call_rcu_data

    // The thread's own: what is left of the batch that it runs, oldest first.
    alignas(64) rcu_head *to_run = nullptr;

    // Under the set's lock.
    call_rcu_data *next = nullptr;
    pthread_t thread{};
    rcu_head *batch = nullptr; // waiting for its grace period
    bool running = false;      // callbacks
    bool dismissed = false;
    bool frees_itself = false;
    std::uint64_t batch_ticket = 0; // the last barrier that began before the batch was taken
    std::uint64_t done_ticket = 0;  // the same, for the last batch that has run
};

namespace twophase::urcu {

using Worker = call_rcu_data;

// Aborts if the runtime has no memory for the thread: liburcu's calls cannot report that.
void go_online(twophase_domain *domain);

class WorkerSet {
public:
    void set_up(twophase_domain *domain, bool callbacks_online);

    // The worker that always exists. Its thread starts with its first callback.
    Worker &first() { return first_; }
    // The worker whose thread this is, or null.
    static Worker *current();

    // Null, with errno set, if there is no memory or thread for it.
    Worker *hire(int cpu, bool prompt);
    // Hands the worker's callbacks to first(). Waits for a running batch, but for no reader.
    void dismiss(Worker &worker);
    pthread_t thread_of(Worker &worker);

    void queue(Worker &worker, rcu_head *head);
    // Returns once every callback queued before it has run. `call` names the caller in errors.
    void drain(const char *call);

    // Between these two no callback runs. Pausing waits for no reader.
    void pause();
    void resume();

    void lock_for_fork();
    void unlock_in_parent();
    // Forgets the parent's threads, and their callbacks unless the set was paused for this fork.
    void reset_in_child(bool keep_callbacks);
    // Leaves the child with first() alone, which takes on all the callbacks.
    void regroup_in_child();

private:
    class Locked;

    void work(Worker &worker);
    void gather(Worker &worker);
    bool run_batch(Worker &worker);

    // These need the lock.
    int start(Worker &worker);
    void start_or_warn(Worker &worker);
    void start_or_die(Worker &worker, const char *call);
    void hand_to_first(Worker &worker);
    void wait_for_change();
    template <class Predicate>
    void wait_for_each_worker(Predicate ready);

    Worker first_;
    twophase_domain *domain_ = nullptr;
    std::atomic<unsigned> draining_{0};
    pthread_mutex_t lock_ = PTHREAD_MUTEX_INITIALIZER;
    pthread_cond_t changed_ = PTHREAD_COND_INITIALIZER;
    std::uint64_t last_ticket_ = 0;
    unsigned pauses_ = 0;
    bool callbacks_online_ = false;
    bool warned_ = false;
};

} // namespace twophase::urcu
