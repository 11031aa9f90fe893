// call_rcu goes to the thread's handle, else its CPU's, else the default. With the fork hooks a
// child inherits the queued callbacks, as under liburcu; without them they run in the parent only.
#include "flavor.hpp"

#include "report.hpp"

#include <cerrno>
#include <new>
#include <sched.h>
#include <unistd.h>
#include <utility>

namespace twophase::urcu {
namespace {

static_assert(sizeof(urcu_gp_poll_state) == sizeof(twophase_generation_t));

struct Deferred {
    rcu_head head;
    void (*fn)(void *);
    void *argument;
};

void run_deferred(rcu_head *head) {
    const auto *deferred = reinterpret_cast<Deferred *>(head);
    deferred->fn(deferred->argument);
    delete deferred;
}

int cpu_count() {
    // Not a guarded static: a fork could leave its guard locked.
    static std::atomic<int> known{0};
    int count = known.load(std::memory_order_relaxed);
    if (count == 0) {
        const int found = static_cast<int>(sysconf(_SC_NPROCESSORS_CONF));
        if (known.compare_exchange_strong(count, found, std::memory_order_relaxed))
            count = found;
    }
    return count;
}

int fail(int error) {
    errno = error;
    return -error;
}

} // namespace

struct Flavor::ThreadState {
    Worker *handle;
    urcu_atfork *table_hooks; // those whose `before` this thread has called
    unsigned fork_depth;      // a program and its libraries may each call the hooks
    bool has_deferred;
};

Flavor::ThreadState &Flavor::mine() const {
    [[gnu::tls_model("initial-exec")]] static thread_local ThreadState states[3];
    return states[static_cast<int>(kind_)];
}

void Flavor::set_up(Kind kind, twophase_domain *domain) {
    kind_ = kind;
    domain_ = domain;
    calls_.set_up(domain, kind == Kind::qsbr);
    defers_.set_up(domain, false);
}

// ---- Grace periods ----

void Flavor::synchronize_rcu() {
    twophase_domain_synchronize(domain_);
}

urcu_gp_poll_state Flavor::start_poll_synchronize_rcu() {
    return {twophase_domain_poll_start(domain_)};
}

bool Flavor::poll_state_synchronize_rcu(urcu_gp_poll_state state) {
    return twophase_domain_poll_done(domain_, state.grace_period_id);
}

// ---- Callbacks ----

void Flavor::call_rcu(rcu_head *head, void (*fn)(rcu_head *)) {
    if (head == nullptr || fn == nullptr)
        die("call_rcu", "the head or the function is NULL");
    head->fn = fn;
    if (Worker *own = get_thread_call_rcu_data()) {
        calls_.queue(*own, head);
    } else if (cpu_slots() == nullptr) {
        calls_.queue(calls_.first(), head);
    } else {
        // A CPU's handle may be freed one grace period after it is unset.
        twophase_domain_read_lock(domain_);
        calls_.queue(*get_call_rcu_data(), head);
        twophase_domain_read_unlock(domain_);
    }
}

void Flavor::drain(WorkerSet &set, const char *call) {
    const bool reading = twophase_domain_read_held(domain_);
    // Only this error tells a guard from an online thread. liburcu, too, complains and returns.
    if (reading && kind_ != Kind::qsbr &&
        twophase_domain_synchronize_timeout(domain_, 0) == EDEADLK) {
        report(call, "called inside a read section, so it waits for nothing");
        return;
    }
    if (reading)
        twophase_domain_thread_offline(domain_);
    set.drain(call);
    if (reading)
        go_online(domain_);
}

void Flavor::barrier() {
    drain(calls_, "rcu_barrier");
}

// ---- Worker handles ----

void Flavor::check_handle(const Worker *handle, const char *call) const {
    if (handle != nullptr && handle->set != &calls_)
        die(call, "the handle is of another flavour");
}

Worker *Flavor::create_call_rcu_data(unsigned long flags, int cpu) {
    return calls_.hire(cpu, (flags & real_time_flag) != 0);
}

void Flavor::forget(Worker *handle) {
    if (mine().handle == handle)
        mine().handle = nullptr;
    Slot *slots = cpu_slots();
    for (int cpu = 0; slots != nullptr && cpu < cpu_count(); ++cpu) {
        Worker *expected = handle;
        slots[cpu].compare_exchange_strong(expected, nullptr);
    }
}

void Flavor::call_rcu_data_free(Worker *handle) {
    if (handle == nullptr || handle == &calls_.first())
        return;
    forget(handle);
    calls_.dismiss(*handle);
}

Worker *Flavor::get_default_call_rcu_data() {
    return &calls_.first();
}

Worker *Flavor::get_thread_call_rcu_data() {
    if (mine().handle != nullptr)
        return mine().handle;
    // What a callback queues stays with its handle.
    Worker *self = WorkerSet::current();
    return self != nullptr && self->set == &calls_ ? self : nullptr;
}

void Flavor::set_thread_call_rcu_data(Worker *handle) {
    check_handle(handle, "set_thread_call_rcu_data");
    mine().handle = handle;
}

Worker *Flavor::get_call_rcu_data() {
    Worker *handle = get_thread_call_rcu_data();
    if (handle == nullptr)
        handle = get_cpu_call_rcu_data(sched_getcpu());
    return handle != nullptr ? handle : &calls_.first();
}

pthread_t Flavor::get_call_rcu_thread(Worker *handle) {
    if (handle == nullptr)
        die("get_call_rcu_thread", "the handle is NULL");
    return handle->set->thread_of(*handle);
}

// ---- Handles of CPUs ----

Flavor::Slot *Flavor::cpu_slots() const {
    return cpu_slots_.load();
}

int Flavor::make_cpu_slots() {
    if (cpu_slots() != nullptr)
        return 0;
    Slot *made = new (std::nothrow) Slot[cpu_count()]{};
    if (made == nullptr)
        return fail(ENOMEM);
    if (Slot *none = nullptr; !cpu_slots_.compare_exchange_strong(none, made))
        delete[] made;
    return 0;
}

Worker *Flavor::get_cpu_call_rcu_data(int cpu) {
    Slot *slots = cpu_slots();
    return slots != nullptr && cpu >= 0 && cpu < cpu_count() ? slots[cpu].load() : nullptr;
}

int Flavor::set_cpu_call_rcu_data(int cpu, Worker *handle) {
    check_handle(handle, "set_cpu_call_rcu_data");
    if (cpu < 0 || cpu >= cpu_count())
        return fail(EINVAL);
    if (const int error = make_cpu_slots(); error != 0)
        return error;
    Slot &slot = cpu_slots()[cpu];
    if (handle == nullptr)
        slot.store(nullptr);
    else if (Worker *none = nullptr; !slot.compare_exchange_strong(none, handle))
        return fail(EEXIST);
    return 0;
}

int Flavor::create_all_cpu_call_rcu_data(unsigned long flags) {
    if (const int error = make_cpu_slots(); error != 0)
        return error;
    for (int cpu = 0; cpu < cpu_count(); ++cpu) {
        if (get_cpu_call_rcu_data(cpu) != nullptr)
            continue;
        Worker *handle = create_call_rcu_data(flags, cpu);
        if (handle == nullptr)
            return -errno;
        if (set_cpu_call_rcu_data(cpu, handle) != 0)
            calls_.dismiss(*handle); // another thread was first
    }
    return 0;
}

void Flavor::free_all_cpu_call_rcu_data() {
    Worker *unset = nullptr;
    for (int cpu = 0; cpu < cpu_count(); ++cpu) {
        Worker *handle = get_cpu_call_rcu_data(cpu);
        if (handle == nullptr || !cpu_slots()[cpu].compare_exchange_strong(handle, nullptr))
            continue;
        forget(handle); // it may serve several CPUs
        handle->next_unset = std::exchange(unset, handle);
    }
    if (unset != nullptr)
        synchronize_rcu();
    while (unset != nullptr)
        call_rcu_data_free(std::exchange(unset, unset->next_unset));
}

// ---- defer_rcu ----

void Flavor::defer_rcu(void (*fn)(void *), void *argument) {
    if (fn == nullptr)
        die("defer_rcu", "the function is NULL");
    if (auto *deferred = new (std::nothrow) Deferred{{nullptr, run_deferred}, fn, argument}) {
        mine().has_deferred = true;
        defers_.queue(defers_.first(), &deferred->head);
        return;
    }
    // liburcu's manual lets this call wait for a grace period.
    defer_barrier_thread();
    synchronize_rcu();
    fn(argument);
}

int Flavor::defer_register_thread() {
    return 0;
}

void Flavor::defer_unregister_thread() {
    defer_barrier_thread();
}

void Flavor::defer_barrier() {
    drain(defers_, "rcu_defer_barrier");
}

void Flavor::defer_barrier_thread() {
    if (std::exchange(mine().has_deferred, false))
        defer_barrier();
}

// ---- Fork ----

void Flavor::register_rculfhash_atfork(urcu_atfork *hooks) {
    table_hooks_.store(hooks);
    table_hook_users_.fetch_add(1);
}

void Flavor::unregister_rculfhash_atfork(urcu_atfork * /*hooks*/) {
    table_hook_users_.fetch_sub(1);
}

void Flavor::call_rcu_before_fork() {
    ThreadState &state = mine();
    if (state.fork_depth++ != 0)
        return;
    // The workers stop first: a callback may be waiting for the hash tables' resize thread.
    calls_.pause();
    defers_.pause();
    state.table_hooks = table_hook_users_.load() > 0 ? table_hooks_.load() : nullptr;
    if (state.table_hooks != nullptr)
        state.table_hooks->before(state.table_hooks->context);
}

// Whether this is the outermost of the calls that end a fork.
bool Flavor::ends_fork(const char *call) {
    if (mine().fork_depth != 0)
        return --mine().fork_depth == 0;
    report(call, "ignored, as this thread has not called call_rcu_before_fork");
    return false;
}

void Flavor::call_rcu_after_fork_parent() {
    if (!ends_fork("call_rcu_after_fork_parent"))
        return;
    if (const urcu_atfork *hooks = mine().table_hooks)
        hooks->in_parent(hooks->context);
    defers_.resume();
    calls_.resume();
}

void Flavor::call_rcu_after_fork_child() {
    if (!ends_fork("call_rcu_after_fork_child"))
        return;
    if (const urcu_atfork *hooks = mine().table_hooks)
        hooks->in_child(hooks->context);
    mine().handle = nullptr;
    delete[] cpu_slots_.exchange(nullptr);
    calls_.regroup_in_child();
    defers_.regroup_in_child();
}

void Flavor::lock_for_fork() {
    calls_.lock_for_fork();
    defers_.lock_for_fork();
}

void Flavor::unlock_in_parent() {
    defers_.unlock_in_parent();
    calls_.unlock_in_parent();
}

void Flavor::reset_in_child() {
    defers_.reset_in_child(mine().fork_depth != 0);
    calls_.reset_in_child(mine().fork_depth != 0);
}

} // namespace twophase::urcu
