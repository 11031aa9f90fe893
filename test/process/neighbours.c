/* What the helpers cost the rest of the process, and how they are scheduled. */
#include "actors.h"

#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <twophase/lock.h>

static void queue_one(unsigned way, struct twophase_domain *domain) {
    if (way == 0)
        CHECK(twophase_domain_free_deferred(domain, malloc(8)) == 0);
    else if (way == 1)
        twophase_domain_call(domain, new_head(), count_call);
    else
        twophase_domain_poll_done(domain, twophase_domain_poll_start(domain));
}

/* The thread sleeps between its sections, so each grace period needs a barrier. */
SCENARIO(background_barriers_keep_to_their_budget) {
    struct twophase_domain *domains[] = {twophase_domain_default(), new_domain(), new_domain()};
    const uint64_t began = now_ns();
    for (unsigned turn = 0; turn < 4500; ++turn) {
        struct twophase_domain *domain = domains[turn % LENGTH(domains)];
        twophase_domain_read_lock(domain);
        twophase_domain_read_unlock(domain);
        queue_one(turn / 1500, domain);
        nap(50);
    }
    AWAIT(stats().pending == 0 && finished == 1500);
    const uint64_t made = stats().membarriers;
    COMPARE(made, <=, 20 + (now_ns() - began) / (4L * millisecond));
}

static void *read_in_each_and_sleep(void *all) {
    for (struct twophase_domain **domain = all; *domain != NULL; ++domain) {
        twophase_domain_read_lock(*domain);
        twophase_domain_read_unlock(*domain);
    }
    ++finished;
    pause();
    return NULL;
}

SCENARIO(domains_share_a_barrier) {
    static struct twophase_domain *domains[501];
    for (int index = 0; index < 500; ++index)
        domains[index] = new_domain();
    pthread_detach(start(read_in_each_and_sleep, domains));
    AWAIT(finished == 1);
    for (int index = 0; index < 500; ++index)
        CHECK(twophase_domain_retire(domains[index], new_head(), count_destroy, 0) == 0);
    AWAIT(finished == 501);
    COMPARE(stats().membarriers, <, 250);
}

static void leave_well(int signal) {
    _exit(signal == SIGSEGV ? 0 : 1);
}

static void fault(struct twophase_head *unmapped) {
    (void)unmapped;
    *(volatile char *)mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) = 1;
}

SCENARIO(fault_in_a_callback_reaches_the_handler) {
    signal(SIGSEGV, leave_well);
    twophase_call(new_head(), fault);
    twophase_barrier();
    CHECK(!"the callback faults");
}

static atomic_size_t worker_stack;
static atomic_int worker_policy, worker_nice;
static cpu_set_t worker_cpus;

static void inspect_worker(struct twophase_head *head) {
    pthread_attr_t attributes;
    size_t size = 0;
    CHECK(pthread_getattr_np(pthread_self(), &attributes) == 0);
    pthread_attr_getstacksize(&attributes, &size);
    pthread_attr_destroy(&attributes);
    worker_stack = size;
    worker_policy = sched_getscheduler(0);
    worker_nice = getpriority(PRIO_PROCESS, 0);
    sched_getaffinity(0, sizeof worker_cpus, &worker_cpus);
    count_call(head);
}

static void meet_worker(void) {
    twophase_call(new_head(), inspect_worker);
    AWAIT(finished == 1);
}

static void expect_usual_stack(void) {
    pthread_attr_t usual;
    size_t size = 0;
    pthread_attr_init(&usual);
    pthread_attr_getstacksize(&usual, &size);
    meet_worker();
    COMPARE(worker_stack, ==, size);
}

SCENARIO(workers_have_the_usual_stack_or_the_chosen_one) {
    errors_of(expect_usual_stack);
    set("TWOPHASE_STACK_SIZE", "40MiB");
    meet_worker();
    COMPARE(worker_stack >> 20, ==, 40);
}

SCENARIO(helpers_start_under_the_usual_lock_limit) {
    const struct rlimit usual = {8 << 20, 8 << 20};
    if (setrlimit(RLIMIT_MEMLOCK, &usual) != 0 || (getuid() == 0 && setuid(65534) != 0) ||
        mlockall(MCL_FUTURE) != 0)
        skip("cannot lock memory");
    const long before = resident_kib();
    COMPARE(twophase_init(), ==, 0);
    meet_worker();
    COMPARE(resident_kib() - before, <, 4096);
}

static void keep_to_this_cpu(void) {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    CHECK(sched_setaffinity(0, sizeof one, &one) == 0);
}

static void take_policy(int policy) {
    const struct sched_param priority = {policy == SCHED_FIFO ? 10 : 0};
    if (sched_setscheduler(0, policy, &priority) != 0)
        skip("cannot change the scheduling policy");
}

static int first_policy;

static void queue_first(void) {
    set("TWOPHASE_QUAD", "flat");
    cpu_set_t allowed;
    sched_getaffinity(0, sizeof allowed, &allowed);
    const int nice = getpriority(PRIO_PROCESS, 0);
    keep_to_this_cpu();
    take_policy(first_policy);
    CHECK(setpriority(PRIO_PROCESS, 0, 19) == 0);
    meet_worker();
    COMPARE(worker_policy, ==, SCHED_OTHER);
    COMPARE(worker_nice, ==, nice);
    CHECK(CPU_EQUAL(&worker_cpus, &allowed));
}

static void need_real_time(void) {
    if (sched_getscheduler(0) != SCHED_OTHER)
        skip("the test itself has a special policy");
    take_policy(SCHED_FIFO);
    take_policy(SCHED_OTHER);
}

SCENARIO(helpers_inherit_no_policy_nice_value_or_cpu) {
    need_real_time();
    static const int policies[] = {SCHED_IDLE, SCHED_BATCH, SCHED_FIFO, SCHED_OTHER};
    for (size_t index = 0; index < LENGTH(policies); ++index) {
        first_policy = policies[index];
        errors_of(queue_first);
    }
}

SCENARIO(helper_says_that_it_keeps_a_low_priority) {
    const struct rlimit none = {0, 0};
    if (getpriority(PRIO_PROCESS, 0) == 19 || setrlimit(RLIMIT_NICE, &none) != 0 ||
        (getuid() == 0 && setuid(65534) != 0))
        skip("cannot give up the privilege");
    capture_log();
    CHECK(setpriority(PRIO_PROCESS, 0, 19) == 0);
    meet_worker();
    CHECK_TEXT(logged(), "twophase-work lacks the privilege");
}

/* The threads below are real-time for a bounded number of steps. None of ours can run meanwhile. */
SCENARIO(real_time_poll_needs_no_helper) {
    need_real_time();
    keep_to_this_cpu();
    set("TWOPHASE_CPUS", text_of("%d", sched_getcpu()));
    COMPARE(twophase_init(), ==, 0);
    nap(10000);
    read_once(NULL);
    take_policy(SCHED_FIFO);
    const twophase_generation_t generation = twophase_poll_start();
    long polls = 0;
    while (!twophase_poll_done(generation) && ++polls < 1000000) {
    }
    take_policy(SCHED_OTHER);
    COMPARE(polls, <, 1000000);
}

static atomic_long real_time_yields;
static atomic_bool may_stop;
static struct twophase_mcs queue_lock;

/* Takes the place of the C library's. */
__attribute__((visibility("default"))) int sched_yield(void) {
    real_time_yields += sched_getscheduler(0) == SCHED_FIFO;
    return (int)syscall(SYS_sched_yield);
}

static void *lock_and_wait(void *unused) {
    while (!may_stop) {
        twophase_mcs_lock(&queue_lock);
        twophase_mcs_unlock(&queue_lock);
    }
    return unused;
}

static void *synchronize(void *unused) {
    twophase_synchronize();
    return unused;
}

SCENARIO(real_time_thread_never_yields) {
    need_real_time();
    keep_to_this_cpu();
    struct holder holder = {0};
    hold(&holder);
    const pthread_t waiter = start(synchronize, NULL), rival = start(lock_and_wait, NULL);
    AWAIT(stats().forced_periods != 0);
    nap(10000);
    take_policy(SCHED_FIFO);
    for (int turn = 0; turn < 3000; ++turn) {
        read_once(NULL);
        twophase_mcs_lock(&queue_lock);
        nap(turn % 8);
        twophase_mcs_unlock(&queue_lock);
    }
    take_policy(SCHED_OTHER);
    may_stop = true;
    release(&holder);
    join(waiter);
    join(rival);
    COMPARE(real_time_yields, ==, 0);
}
