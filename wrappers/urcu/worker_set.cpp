// A worker's round: sleep, let a batch gather, take it, wait for a grace period, run it.
//
// A batch stays in the handle until it runs, so a fork or a dismissal can take it over without
// waiting for readers. A barrier queues nothing: it takes a ticket, and waits until each worker
// is idle or has run a batch that was taken after that ticket.
#include "worker_set.hpp"

#include "report.hpp"

#include <cerrno>
#include <csignal>
#include <ctime>
#include <new>
#include <sched.h>
#include <utility>

namespace twophase::urcu {
namespace {

// Bounds how often a stream of callbacks wakes the worker and disturbs the readers.
constexpr long gather_nanoseconds = 1'000'000;
constexpr long nanoseconds_per_second = 1'000'000'000;

[[gnu::tls_model("initial-exec")]] thread_local Worker *current_worker = nullptr;

void push(Worker &worker, rcu_head *newest, rcu_head *oldest) {
    rcu_head *before = worker.incoming.load(std::memory_order_relaxed);
    do {
        oldest->next = before;
        // order: urcu-push pairs with urcu-take. Else the grace period may begin before the
        // object is unlinked, and the worker may read a stale head.
    } while (!worker.incoming.compare_exchange_weak(before, newest, std::memory_order_release,
                                                    std::memory_order_relaxed));
    if (before == nullptr)
        sem_post(&worker.wake);
}

rcu_head *take(Worker &worker) {
    // order: urcu-take pairs with urcu-push. Else the worker may follow a stale link.
    return worker.incoming.exchange(nullptr, std::memory_order_acquire);
}

rcu_head *reversed(rcu_head *list) {
    rcu_head *result = nullptr;
    while (list != nullptr)
        result = std::exchange(list, std::exchange(list->next, result));
    return result;
}

// Queues all that `from` has yet to run on `to`, in order. False if there was nothing.
bool move_callbacks(Worker &from, Worker &to) {
    rcu_head *const lists[] = {std::exchange(from.batch, nullptr), take(from)};
    for (rcu_head *newest : lists) {
        if (newest == nullptr)
            continue;
        rcu_head *oldest = newest;
        while (oldest->next != nullptr)
            oldest = oldest->next;
        push(to, newest, oldest);
    }
    return lists[0] != nullptr || lists[1] != nullptr;
}

bool idle(const Worker &worker) {
    return !worker.running && worker.batch == nullptr &&
           worker.incoming.load(std::memory_order_relaxed) == nullptr;
}

// A CPU that is absent or forbidden leaves the thread where it is.
void bind_to(int cpu) {
    if (cpu < 0 || cpu >= CPU_SETSIZE)
        return;
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET(cpu, &cpus);
    sched_setaffinity(0, sizeof cpus, &cpus);
}

void destroy(Worker *worker) {
    sem_destroy(&worker->wake);
    delete worker;
}

} // namespace

void go_online(twophase_domain *domain) {
    if (twophase_domain_thread_online(domain) != 0)
        die("rcu_thread_online", "out of memory");
}

// Holds the set's lock. A thread that was cancelled while it waited would never release it.
class WorkerSet::Locked {
public:
    explicit Locked(WorkerSet &set) : lock_(set.lock_) {
        pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state_);
        pthread_mutex_lock(&lock_);
    }
    Locked(const Locked &) = delete;
    ~Locked() {
        pthread_mutex_unlock(&lock_);
        pthread_setcancelstate(cancel_state_, nullptr);
    }

private:
    pthread_mutex_t &lock_;
    int cancel_state_ = 0;
};

void WorkerSet::wait_for_change() {
    pthread_cond_wait(&changed_, &lock_);
}

// Workers come and go during a wait, so each one starts the search again.
template <class Predicate>
void WorkerSet::wait_for_each_worker(Predicate ready) {
    for (Worker *worker = &first_; worker != nullptr;) {
        if (ready(*worker)) {
            worker = worker->next;
        } else {
            wait_for_change();
            worker = &first_;
        }
    }
}

void WorkerSet::set_up(twophase_domain *domain, bool callbacks_online) {
    domain_ = domain;
    callbacks_online_ = callbacks_online;
    first_.set = this;
    sem_init(&first_.wake, 0, 0);
}

Worker *WorkerSet::current() {
    return current_worker;
}

// ---- The worker's thread ----

void WorkerSet::work(Worker &worker) {
    current_worker = &worker;
    pthread_setname_np(pthread_self(), "twophase-urcu");
    bind_to(worker.cpu);
    do
        gather(worker);
    while (run_batch(worker));
    if (worker.frees_itself)
        destroy(&worker);
}

void WorkerSet::gather(Worker &worker) {
    while (sem_wait(&worker.wake) != 0) {
    }
    if (worker.prompt || draining_.load(std::memory_order_relaxed) != 0)
        return;
    timespec until{};
    clock_gettime(CLOCK_MONOTONIC, &until);
    until.tv_nsec += gather_nanoseconds;
    until.tv_sec += until.tv_nsec / nanoseconds_per_second;
    until.tv_nsec %= nanoseconds_per_second;
    sem_clockwait(&worker.wake, CLOCK_MONOTONIC, &until);
}

// False once the worker is dismissed.
bool WorkerSet::run_batch(Worker &worker) {
    {
        const Locked locked(*this);
        if (worker.dismissed)
            return false;
        worker.batch = take(worker);
        worker.batch_ticket = last_ticket_;
        if (worker.batch == nullptr)
            return true;
    }
    twophase_domain_synchronize(domain_);
    rcu_head *batch = nullptr;
    {
        const Locked locked(*this);
        while (pauses_ != 0 && !worker.dismissed)
            wait_for_change();
        if (worker.dismissed)
            return false;
        batch = std::exchange(worker.batch, nullptr);
        worker.running = true;
    }
    worker.to_run = reversed(batch);
    if (callbacks_online_)
        go_online(domain_);
    while (worker.to_run != nullptr) {
        rcu_head *head = std::exchange(worker.to_run, worker.to_run->next);
        head->fn(head);
    }
    twophase_domain_thread_offline(domain_);

    const Locked locked(*this);
    worker.running = false;
    worker.done_ticket = worker.batch_ticket;
    pthread_cond_broadcast(&changed_);
    return !worker.dismissed;
}

// ---- Starting and stopping ----

int WorkerSet::start(Worker &worker) {
    if (worker.started.load(std::memory_order_relaxed))
        return 0;
    // The program's signals are not for this thread.
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    // A fault in a callback must reach the program's handler.
    for (const int fault : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGSYS})
        sigdelset(&all, fault);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const auto body = [](void *self) -> void * {
        static_cast<Worker *>(self)->set->work(*static_cast<Worker *>(self));
        return nullptr;
    };
    const int error = pthread_create(&worker.thread, nullptr, body, &worker);
    pthread_sigmask(SIG_SETMASK, &before, nullptr);
    worker.started.store(error == 0, std::memory_order_relaxed);
    return error;
}

void WorkerSet::start_or_warn(Worker &worker) {
    if (start(worker) != 0 && !std::exchange(warned_, true))
        report("call_rcu", "cannot start a worker thread; callbacks wait until a later call can");
}

void WorkerSet::start_or_die(Worker &worker, const char *call) {
    if (start(worker) != 0)
        die(call, "cannot start the worker thread");
}

Worker *WorkerSet::hire(int cpu, bool prompt) {
    auto *worker = new (std::nothrow) Worker;
    if (worker == nullptr) {
        errno = ENOMEM;
        return nullptr;
    }
    worker->set = this;
    worker->cpu = cpu;
    worker->prompt = prompt;
    sem_init(&worker->wake, 0, 0);

    const Locked locked(*this);
    if (const int error = start(*worker); error != 0) {
        destroy(worker);
        errno = error;
        return nullptr;
    }
    worker->next = std::exchange(first_.next, worker);
    return worker;
}

pthread_t WorkerSet::thread_of(Worker &worker) {
    const Locked locked(*this);
    start_or_die(worker, "get_call_rcu_thread");
    return worker.thread;
}

void WorkerSet::hand_to_first(Worker &worker) {
    if (!move_callbacks(worker, first_))
        return;
    // A barrier that was waiting for these callbacks must now wait for first_.
    first_.done_ticket = first_.batch_ticket = 0;
    start_or_warn(first_);
}

void WorkerSet::dismiss(Worker &worker) {
    const char *const call = "call_rcu_data_free";
    if (&worker == current_worker)
        die(call, "called by one of the handle's own callbacks");
    const auto place = [&] {
        Worker *before = &first_;
        while (before != nullptr && before->next != &worker)
            before = before->next;
        if (before == nullptr)
            die(call, "the handle is already freed, or is of another flavour");
        return before;
    };
    {
        const Locked locked(*this);
        place();
        worker.dismissed = true;
        while (worker.running)
            wait_for_change();
        place()->next = worker.next;
        // With a batch, the thread may be waiting for a reader, such as the caller.
        if (worker.batch != nullptr)
            worker.frees_itself = true;
        hand_to_first(worker);
        pthread_cond_broadcast(&changed_);
        sem_post(&worker.wake);
        if (worker.frees_itself) {
            pthread_detach(worker.thread);
            return;
        }
    }
    if (worker.started.load(std::memory_order_relaxed))
        pthread_join(worker.thread, nullptr);
    destroy(&worker);
}

// ---- Callbacks ----

void WorkerSet::queue(Worker &worker, rcu_head *head) {
    if (!worker.started.load(std::memory_order_relaxed)) [[unlikely]] {
        const int saved_errno = errno;
        const Locked locked(*this);
        start_or_warn(worker);
        errno = saved_errno;
    }
    push(worker, head, head);
}

void WorkerSet::drain(const char *call) {
    if (current_worker != nullptr && current_worker->set == this)
        die(call, "called by a callback, which would wait for itself");
    const Locked locked(*this);
    const std::uint64_t ticket = ++last_ticket_;
    draining_.fetch_add(1, std::memory_order_relaxed);
    for (Worker *worker = &first_; worker != nullptr; worker = worker->next) {
        if (worker->incoming.load(std::memory_order_relaxed) != nullptr)
            sem_post(&worker->wake);
    }
    wait_for_each_worker([&](Worker &worker) {
        if (worker.done_ticket >= ticket || idle(worker))
            return true;
        start_or_die(worker, call);
        return false;
    });
    draining_.fetch_sub(1, std::memory_order_relaxed);
}

// ---- Fork ----

void WorkerSet::pause() {
    const Locked locked(*this);
    ++pauses_;
    wait_for_each_worker(
        [](const Worker &worker) { return !worker.running || &worker == current_worker; });
}

void WorkerSet::resume() {
    const Locked locked(*this);
    --pauses_;
    pthread_cond_broadcast(&changed_);
}

void WorkerSet::lock_for_fork() {
    pthread_mutex_lock(&lock_);
}

void WorkerSet::unlock_in_parent() {
    pthread_mutex_unlock(&lock_);
}

void WorkerSet::reset_in_child(bool keep_callbacks) {
    for (Worker *worker = &first_; worker != nullptr; worker = worker->next) {
        sem_init(&worker->wake, 0, 0);
        if (keep_callbacks) {
            move_callbacks(*worker, *worker);
        } else {
            worker->batch = worker->to_run = nullptr;
            take(*worker);
        }
        worker->dismissed = false;
        if (worker != current_worker) {
            worker->started.store(false, std::memory_order_relaxed);
            worker->running = false;
        }
    }
    pauses_ = 0;
    draining_.store(0, std::memory_order_relaxed);
    pthread_cond_init(&changed_, nullptr);
    pthread_mutex_unlock(&lock_);
}

void WorkerSet::regroup_in_child() {
    const Locked locked(*this);
    if (!idle(first_))
        start_or_warn(first_);
    for (Worker *before = &first_; before->next != nullptr;) {
        Worker *worker = before->next;
        if (worker->started.load(std::memory_order_relaxed)) {
            before = worker; // it forked, or was made since
            continue;
        }
        hand_to_first(*worker);
        before->next = worker->next;
        destroy(worker);
    }
}

} // namespace twophase::urcu
