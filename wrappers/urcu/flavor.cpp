// call_rcu goes to the thread's handle, else its CPU's, else the default. With the fork hooks a
// child inherits the queued callbacks, as under liburcu; without them they run in the parent only.
#include "flavor.hpp"

#include "report.hpp"
#include "thread_state.hpp"

#include <cerrno>
#include <iterator>
#include <new>
#include <sched.h>
#include <unistd.h>

namespace twophase::urcu {
namespace {

static_assert(sizeof(urcu_gp_poll_state) == sizeof(twophase_generation_t));

// A handle is opaque to programs, so it is just its queue's number. Null is 0.
call_rcu_data *handle_of(unsigned queue) {
    return reinterpret_cast<call_rcu_data *>(std::uintptr_t{queue});
}

// Aborts unless the handle is one that exists.
unsigned set_of(const call_rcu_data *handle, const char *call) {
    const int set = twophase_internal_serial_set_of(reinterpret_cast<std::uintptr_t>(handle));
    if (set < 0)
        die(call, handle == nullptr ? "the handle is NULL"
                                    : "the handle is already freed, or never was one");
    return static_cast<unsigned>(set);
}

unsigned queue_of(const call_rcu_data *handle) {
    return static_cast<unsigned>(reinterpret_cast<std::uintptr_t>(handle));
}

// As under liburcu, a worker is registered, and what its callbacks queue stays with its handle.
void begin_worker(unsigned queue) {
    const unsigned set = set_of(handle_of(queue), "call_rcu");
    if (queue == TWOPHASE_INTERNAL_DEFER_QUEUE(set))
        return;
    mine.queues[set] = static_cast<std::uint16_t>(queue);
    mine.is_qsbr_registered = set == TWOPHASE_INTERNAL_QSBR_SET;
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

void Flavor::open() {
    twophase_internal_serial_open(set_, begin_worker);
    // order: urcu-open pairs with urcu-open. Else a flavour is used half built.
    is_open_.store(true, std::memory_order_release);
}

twophase_domain *Flavor::domain() const {
    return set_ == TWOPHASE_INTERNAL_MEMB_SET   ? twophase_domain_default()
           : set_ == TWOPHASE_INTERNAL_QSBR_SET ? twophase_urcu_qsbr_domain
                                                : twophase_urcu_bp_domain;
}

// ---- Grace periods ----

void Flavor::synchronize_rcu() {
    if (twophase_domain_synchronize_timeout(domain(), UINT64_MAX) != 0)
        die("synchronize_rcu",
            "called inside a read section of the same domain, so it would wait for itself");
}

urcu_gp_poll_state Flavor::start_poll_synchronize_rcu() {
    return {twophase_domain_poll_start(domain())};
}

bool Flavor::poll_state_synchronize_rcu(urcu_gp_poll_state state) {
    return twophase_domain_poll_done(domain(), state.grace_period_id);
}

// ---- Callbacks ----

void Flavor::call_rcu(rcu_head *head, void (*fn)(rcu_head *)) {
    if (head == nullptr || fn == nullptr) [[unlikely]]
        die("call_rcu", "the head or the function is NULL");
    // Both kinds of head are a link and a function.
    auto *our_head = reinterpret_cast<twophase_head *>(head);
    const auto our_fn = reinterpret_cast<void (*)(twophase_head *)>(fn);
    if (const unsigned own = mine.queues[set_])
        twophase_internal_serial_call(our_head, our_fn, own, false);
    else if (cpu_slots_.load(std::memory_order_relaxed) == nullptr)
        twophase_internal_serial_call(our_head, our_fn, default_queue(), false);
    else
        call_on_this_cpu(our_head, our_fn);
}

// It opens no read section to keep the handle alive, because the end of one may wake a waiter, and
// a real-time handle allows no system call.
void Flavor::call_on_this_cpu(twophase_head *head, void (*fn)(twophase_head *)) const {
    const unsigned queue = queue_of_cpu(sched_getcpu());
    twophase_internal_serial_call(head, fn, queue != 0 ? queue : default_queue(), true);
}

void Flavor::barrier() {
    twophase_internal_serial_barrier(default_queue());
}

// ---- Worker handles ----

unsigned Flavor::checked_queue(const call_rcu_data *handle, const char *call) const {
    if (handle != nullptr && set_of(handle, call) != set_)
        die(call, "the handle is of another flavour");
    return queue_of(handle);
}

call_rcu_data *Flavor::create_call_rcu_data(unsigned long flags, int cpu) {
    return handle_of(twophase_internal_serial_create(set_, (flags & real_time_flag) != 0, cpu));
}

void Flavor::forget(unsigned queue) {
    if (mine.queues[set_] == queue)
        mine.queues[set_] = 0;
    Slot *slots = cpu_slots_.load();
    for (int cpu = 0; slots != nullptr && cpu < cpu_count(); ++cpu) {
        unsigned expected = queue;
        slots[cpu].compare_exchange_strong(expected, 0);
    }
}

void Flavor::call_rcu_data_free(call_rcu_data *handle) {
    const unsigned queue = checked_queue(handle, "call_rcu_data_free");
    if (queue == 0 || queue == default_queue())
        return;
    forget(queue);
    twophase_internal_serial_free(queue);
}

call_rcu_data *Flavor::get_default_call_rcu_data() {
    twophase_internal_serial_start(default_queue(), nullptr);
    return handle_of(default_queue());
}

call_rcu_data *Flavor::get_thread_call_rcu_data() {
    return handle_of(mine.queues[set_]);
}

void Flavor::set_thread_call_rcu_data(call_rcu_data *handle) {
    mine.queues[set_] =
        static_cast<std::uint16_t>(checked_queue(handle, "set_thread_call_rcu_data"));
}

call_rcu_data *Flavor::get_call_rcu_data() {
    call_rcu_data *handle = get_thread_call_rcu_data();
    if (handle == nullptr)
        handle = get_cpu_call_rcu_data(sched_getcpu());
    return handle != nullptr ? handle : get_default_call_rcu_data();
}

pthread_t Flavor::get_call_rcu_thread(call_rcu_data *handle) {
    set_of(handle, "get_call_rcu_thread");
    pthread_t thread{};
    if (!twophase_internal_serial_start(queue_of(handle), &thread))
        die("get_call_rcu_thread", "cannot start the worker thread");
    return thread;
}

// ---- Handles of CPUs ----

int Flavor::make_cpu_slots() {
    if (cpu_slots_.load() != nullptr)
        return 0;
    Slot *made = new (std::nothrow) Slot[cpu_count()]{};
    if (made == nullptr)
        return fail(ENOMEM);
    if (Slot *none = nullptr; !cpu_slots_.compare_exchange_strong(none, made))
        delete[] made;
    return 0;
}

unsigned Flavor::queue_of_cpu(int cpu) const {
    const Slot *slots = cpu_slots_.load();
    return slots != nullptr && cpu >= 0 && cpu < cpu_count() ? slots[cpu].load() : 0;
}

call_rcu_data *Flavor::get_cpu_call_rcu_data(int cpu) {
    return handle_of(queue_of_cpu(cpu));
}

int Flavor::set_cpu_call_rcu_data(int cpu, call_rcu_data *handle) {
    const unsigned queue = checked_queue(handle, "set_cpu_call_rcu_data");
    if (cpu < 0 || cpu >= cpu_count())
        return fail(EINVAL);
    if (const int error = make_cpu_slots(); error != 0)
        return error;
    Slot &slot = cpu_slots_.load()[cpu];
    if (queue == 0)
        slot.store(0);
    else if (unsigned none = 0; !slot.compare_exchange_strong(none, queue))
        return fail(EEXIST);
    return 0;
}

int Flavor::create_all_cpu_call_rcu_data(unsigned long flags) {
    if (const int error = make_cpu_slots(); error != 0)
        return error;
    for (int cpu = 0; cpu < cpu_count(); ++cpu) {
        if (queue_of_cpu(cpu) != 0)
            continue;
        call_rcu_data *handle = create_call_rcu_data(flags, cpu);
        if (handle == nullptr)
            return -errno;
        if (set_cpu_call_rcu_data(cpu, handle) != 0)
            call_rcu_data_free(handle); // another thread was first
    }
    return 0;
}

// A reader may still be using a handle that it got from get_cpu_call_rcu_data. To need no memory,
// this takes a grace period for each few hundred handles.
void Flavor::free_all_cpu_call_rcu_data() {
    Slot *slots = cpu_slots_.load();
    for (int cpu = 0; slots != nullptr && cpu < cpu_count();) {
        unsigned unset[256];
        std::size_t count = 0;
        for (; cpu < cpu_count() && count < std::size(unset); ++cpu)
            if (const unsigned queue = slots[cpu].exchange(0)) {
                forget(queue); // it may serve several CPUs
                unset[count++] = queue;
            }
        synchronize_rcu();
        while (count != 0)
            call_rcu_data_free(handle_of(unset[--count]));
    }
}

// ---- defer_rcu ----

void Flavor::defer_rcu(void (*fn)(void *), void *argument) {
    if (fn == nullptr)
        die("defer_rcu", "the function is NULL");
    if (twophase_internal_serial_defer(set_, fn, argument)) {
        mine.has_deferred |= bit();
        return;
    }
    // liburcu's manual lets this call wait for a grace period.
    defer_barrier_thread();
    synchronize_rcu();
    fn(argument);
}

// As under liburcu, the thread starts with the first registration and ends with the last.
int Flavor::defer_register_thread() {
    if ((mine.is_defer_registered & bit()) == 0)
        defer_users_.fetch_add(1);
    mine.is_defer_registered |= bit();
    twophase_internal_serial_start(defer_queue(), nullptr);
    return 0;
}

void Flavor::defer_unregister_thread() {
    defer_barrier_thread();
    if ((mine.is_defer_registered & bit()) == 0)
        return;
    mine.is_defer_registered &= ~bit();
    if (defer_users_.fetch_sub(1) == 1)
        twophase_internal_serial_free(defer_queue());
}

void Flavor::defer_barrier() {
    twophase_internal_serial_barrier(defer_queue());
}

void Flavor::defer_barrier_thread() {
    if ((mine.has_deferred & bit()) == 0)
        return;
    mine.has_deferred &= ~bit();
    defer_barrier();
}

// ---- Fork ----

// liburcu-cds calls this before it takes the locks that its hooks take. So the first table waits
// for a fork that has gone past those hooks, or the child could find the locks taken.
void Flavor::register_rculfhash_atfork(urcu_atfork *hooks) {
    for (long users = table_hook_users_.load(); users > 0;)
        if (table_hook_users_.compare_exchange_weak(users, users + 1))
            return;
    twophase_internal_serial_lock_forks();
    table_hooks_.store(hooks);
    table_hook_users_.fetch_add(1);
    twophase_internal_serial_unlock_forks();
}

void Flavor::unregister_rculfhash_atfork(urcu_atfork * /*hooks*/) {
    table_hook_users_.fetch_sub(1);
}

// A program and its libraries may each call the hooks, so only the outermost calls count.
void Flavor::call_rcu_before_fork() {
    // The workers stop first: a callback may be waiting for the hash tables' resize thread.
    twophase_internal_serial_pause(set_);
    if (twophase_internal_serial_pauses(set_) != 1)
        return;
    called_hooks_ = table_hook_users_.load() > 0 ? table_hooks_.load() : nullptr;
    if (called_hooks_ != nullptr)
        called_hooks_->before(called_hooks_->context);
}

void Flavor::end_fork(bool is_child, const char *call) {
    const unsigned pauses = twophase_internal_serial_pauses(set_);
    if (pauses == 0)
        return report(call, "ignored, as this thread has not called call_rcu_before_fork");
    if (pauses == 1 && called_hooks_ != nullptr)
        (is_child ? called_hooks_->in_child : called_hooks_->in_parent)(called_hooks_->context);
    if (pauses == 1 && is_child) {
        mine.queues[set_] = 0;
        // Kept, as a worker that an earlier fork handler has started may be looking at them.
        Slot *slots = cpu_slots_.load();
        for (int cpu = 0; slots != nullptr && cpu < cpu_count(); ++cpu)
            slots[cpu].store(0);
    }
    twophase_internal_serial_resume(set_, is_child);
}

void Flavor::call_rcu_after_fork_parent() {
    end_fork(false, "call_rcu_after_fork_parent");
}

void Flavor::call_rcu_after_fork_child() {
    end_fork(true, "call_rcu_after_fork_child");
}

} // namespace twophase::urcu
