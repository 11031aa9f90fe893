/* The library's own threads: when they start, how they behave, and shutting them down. */
#include "actors.h"

#include <sched.h>
#include <signal.h>

SCENARIO(reading_and_waiting_start_no_thread) {
    /* A sanitizer starts a thread of its own with the program's first. */
    join(start(read_once, NULL));
    const int before = threads_named("", NULL);
    read_once(NULL);
    twophase_thread_online();
    twophase_quiescent();
    twophase_thread_offline();
    twophase_lease_end(twophase_lease_begin());
    COMPARE(stats().cpus, ==, 0);
    twophase_synchronize();
    twophase_barrier();
    COMPARE(threads_named("", NULL), <=, before);
    COMPARE(stats().workers, ==, 0);
}

static int await_helpers(pid_t ids[most_listed_threads]) {
    AWAIT(threads_named("twophase-detect", NULL) == 1 &&
          threads_named("twophase-work", NULL) == (int)stats().workers);
    const int count = threads_named("twophase-", ids);
    COMPARE(count, >=, 2);
    return count;
}

SCENARIO(helpers_have_names_and_block_outside_signals) {
    COMPARE(twophase_init(), ==, 0);
    pid_t ids[most_listed_threads];
    for (int index = await_helpers(ids); index-- > 0;) {
        const unsigned long long blocked = task_status(ids[index], "SigBlk:", 16);
        for (int signal = 1; signal <= SIGRTMAX; ++signal)
            if (signal != SIGKILL && signal != SIGSTOP && (signal < 32 || signal >= SIGRTMIN))
                COMPARE(blocked >> (signal - 1) & 1, ==,
                        signal != SIGSEGV && signal != SIGBUS && signal != SIGFPE &&
                            signal != SIGILL && signal != SIGTRAP && signal != SIGSYS);
    }
    COMPARE(task_status(gettid(), "SigBlk:", 16), ==, 0);
}

static unsigned long long helper_switches(void) {
    pid_t ids[most_listed_threads];
    unsigned long long sum = 0;
    for (int index = await_helpers(ids); index-- > 0;) {
        if (strstr(task_file(ids[index], "status"), "(sleeping)") == NULL)
            return now_ns(); /* equal to no other reading */
        sum += task_status(ids[index], "\nvoluntary_ctxt_switches:", 10);
    }
    return sum;
}

/* A sleep with no time limit is what shows that no timer is left, however long. */
static bool helpers_sleep_for_good(void) {
    pid_t ids[most_listed_threads];
    bool all_do = true;
    for (int index = await_helpers(ids); index-- > 0;) {
        unsigned long long timeout = 0;
        sscanf(task_file(ids[index], "syscall"), "%*d %*x %*x %*x %llx", &timeout);
        all_do &= timeout == 0;
    }
    return all_do;
}

SCENARIO(idle_process_has_no_wake_ups) {
    start_traffic();
    await_traffic(5000);
    stop_traffic();
    use_everything();
    queue_some(new_domain());
    twophase_thread_online();
    unsigned long long before = 0;
    do {
        before = helper_switches();
        nap(150000);
    } while (helper_switches() != before || !helpers_sleep_for_good());
    for (int round = 0; round < 100; ++round) {
        read_once(NULL);
        twophase_synchronize();
        nap(1000);
    }
    COMPARE(helper_switches(), ==, before);
}

static int highest_cpu(cpu_set_t *allowed) {
    CHECK(sched_getaffinity(0, sizeof *allowed, allowed) == 0);
    if (CPU_COUNT(allowed) < 2)
        skip("needs two CPUs");
    int cpu = CPU_SETSIZE - 1;
    while (!CPU_ISSET(cpu, allowed))
        --cpu;
    return cpu;
}

static cpu_set_t only(int cpu) {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(cpu, &one);
    return one;
}

static void expect_helpers_on(const cpu_set_t *expected) {
    pid_t ids[most_listed_threads];
    for (int index = await_helpers(ids); index-- > 0;) {
        cpu_set_t actual;
        AWAIT(sched_getaffinity(ids[index], sizeof actual, &actual) == 0 &&
              CPU_EQUAL(&actual, expected));
    }
}

SCENARIO(process_without_cpu_0) {
    cpu_set_t allowed;
    CHECK(sched_getaffinity(0, sizeof allowed, &allowed) == 0);
    const cpu_set_t last = CPU_COUNT(&allowed) > 1 ? only(highest_cpu(&allowed)) : allowed;
    if (CPU_COUNT(&allowed) > 1) {
        CHECK(sched_setaffinity(0, sizeof last, &last) == 0);
        execl("/proc/self/exe", "scenarios", "process_without_cpu_0", NULL);
    }
    use_everything();
    expect_helpers_on(&last);
    struct holder holder = {0};
    hold(&holder);
    expect_held_up_by(&holder);
}

SCENARIO(cpus_change_under_all_threads) {
    cpu_set_t allowed;
    const int last = highest_cpu(&allowed);
    start_traffic();
    for (int round = 0; round < 40; ++round) {
        const cpu_set_t next = round % 3 == 2 ? allowed : only(round % 3 == 0 ? last : last - 1);
        pid_t ids[most_listed_threads];
        for (int index = threads_named("", ids); index-- > 0;)
            sched_setaffinity(ids[index], sizeof next, &next);
        await_traffic(200);
    }
    stop_traffic();
}

static void *start_helpers_while_pinned(void *cpus) {
    CHECK(sched_setaffinity(0, sizeof(cpu_set_t), cpus) == 0);
    use_everything();
    return NULL;
}

SCENARIO(helpers_do_not_inherit_a_pinned_threads_cpu) {
    set("TWOPHASE_QUAD", "flat");
    cpu_set_t allowed, last = only(highest_cpu(&allowed));
    join(start(start_helpers_while_pinned, &last));
    expect_helpers_on(&allowed);
}

SCENARIO(helpers_keep_to_the_chosen_cpus) {
    cpu_set_t allowed;
    const int cpu = highest_cpu(&allowed);
    set("TWOPHASE_CPUS", text_of("%d, 8000-8100", cpu));
    use_everything();
    const cpu_set_t last = only(cpu);
    expect_helpers_on(&last);
}

SCENARIO(chosen_cpus_do_not_exist) {
    set("TWOPHASE_CPUS", "8000");
    capture_log();
    use_everything();
    CHECK_TEXT(logged(), "TWOPHASE_CPUS names no CPU that this process may use");
}

static struct twophase_domain *domain;
static atomic_int links_left;

/* Each link is in the other domain, so one barrier for each domain would not do. */
static void queue_next_link(struct twophase_head *head) {
    const int left = --links_left;
    if (left == 0)
        count_call(head);
    else
        twophase_domain_call(left % 2 == 0 ? domain : twophase_domain_default(), head,
                             queue_next_link);
}

static void *queue_and_go(void *unused) {
    for (int turn = 0; turn < 300; ++turn)
        queue_some(turn % 2 == 0 ? domain : NULL);
    return unused;
}

SCENARIO(shutdown_drains_joins_and_starts_afresh) {
    COMPARE(twophase_shutdown(), ==, 0);
    for (int round = 0; round < 3; ++round) {
        domain = new_domain();
        use_everything();
        finished = 0;
        join(start(queue_and_go, NULL));
        queue_and_go(NULL);
        links_left = 50;
        twophase_call(new_head(), queue_next_link);
        twophase_thread_online();
        COMPARE(twophase_shutdown(), ==, 0);
        COMPARE(finished, ==, 1201);
        COMPARE(stats().workers + stats().pending, ==, 0);
        CHECK(twophase_read_held());
        twophase_thread_offline();
        /* The kernel lists a thread for a moment after it has been joined. */
        AWAIT(threads_named("twophase-", NULL) == 0);
        COMPARE(twophase_domain_destroy(domain), ==, 0);
        COMPARE(twophase_shutdown(), ==, 0);
    }
}

static void *shut_down_often(void *unused) {
    for (int round = 0; round < 60; ++round) {
        await_traffic(20);
        COMPARE(twophase_shutdown(), ==, 0);
    }
    return unused;
}

SCENARIO(shutdown_beside_other_threads) {
    start_traffic();
    const pthread_t rival = start(shut_down_often, NULL);
    shut_down_often(NULL);
    join(rival);
    stop_traffic();
}

static atomic_bool may_stop;

static void *keep_shutting_down(void *unused) {
    while (!may_stop)
        COMPARE(twophase_shutdown(), ==, 0);
    return unused;
}

static void *shut_down_once(void *unused) {
    COMPARE(twophase_shutdown(), ==, 0);
    return unused;
}

SCENARIO(shutdown_strands_no_work) {
    for (int round = 0; round < 300; ++round) {
        COMPARE(twophase_init(), ==, 0);
        const pthread_t closer = start(shut_down_once, NULL);
        nap(round);
        queue_some(NULL);
        join(closer);
        AWAIT(finished == 2 * (round + 1));
    }
    const pthread_t closer = start(keep_shutting_down, NULL);
    for (int round = 0; round < 20; ++round)
        use_everything();
    may_stop = true;
    join(closer);
}

static void read_and_wait_in_domain(struct twophase_head *head) {
    twophase_domain_read_lock(domain);
    nap(50);
    twophase_domain_read_unlock(domain);
    twophase_domain_synchronize(domain);
    CHECK(twophase_domain_retire(domain, head, count_destroy, 0) == 0);
}

SCENARIO(domain_destroy_while_its_callbacks_read) {
    for (int round = 0; round < 100; ++round) {
        domain = new_domain();
        for (int call = 0; call < 5; ++call)
            twophase_domain_call(domain, new_head(), read_and_wait_in_domain);
        nap(5L * round);
        COMPARE(twophase_domain_destroy(domain), ==, 0);
        COMPARE(finished, ==, 5 * (round + 1));
    }
}

SCENARIO(domain_destroy_beside_shutdown) {
    const pthread_t closer = start(keep_shutting_down, NULL);
    for (int round = 0; round < 100; ++round) {
        domain = new_domain();
        twophase_domain_call(domain, new_head(), read_and_wait_in_domain);
        nap(5L * round);
        COMPARE(twophase_domain_destroy(domain), ==, 0);
        COMPARE(finished, ==, round + 1);
    }
    may_stop = true;
    join(closer);
}
