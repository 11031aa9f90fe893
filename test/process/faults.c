/* Allocations, mappings, thread creation and futex waits that fail. */
#include "actors.h"
#include "interpose.h"

#include <limits.h>
#include <signal.h>

enum { calls = 300 };
static struct twophase_head heads[calls];
static atomic_long calls_run, destroyed;

static void run_in_order(struct twophase_head *head) {
    COMPARE(head - heads, ==, calls_run++);
}

static void note_destroyed(void *unused) {
    (void)unused;
    ++destroyed;
}

/* A thread that exists before the failures begin, and meets the library only afterwards. */
static struct twophase_domain *_Atomic asked_to_read_in;
static atomic_bool is_reading;

static void *read_when_asked(void *unused) {
    for (;;) {
        AWAIT(asked_to_read_in != NULL);
        struct twophase_domain *domain = asked_to_read_in;
        twophase_domain_read_lock(domain);
        twophase_domain_read_lock(domain);
        twophase_domain_read_unlock(domain);
        CHECK(twophase_domain_read_held(domain));
        is_reading = true;
        AWAIT(asked_to_read_in == NULL);
        twophase_domain_read_unlock(domain);
        is_reading = false;
    }
    return unused;
}

static void use_with_failures(struct twophase_domain *domain) {
    asked_to_read_in = domain;
    AWAIT(is_reading);
    calls_run = destroyed = 0;
    long accepted = 0;
    for (int index = 0; index < calls; ++index) {
        twophase_domain_call(domain, &heads[index], run_in_order);
        const int error =
            twophase_domain_retire(domain, (char *)&heads[index] + 1, note_destroyed, 1);
        CHECK(error == 0 || error == ENOMEM);
        accepted += error == 0;
    }
    const twophase_generation_t generation = twophase_domain_poll_start(domain);
    COMPARE(twophase_domain_synchronize_timeout(domain, millisecond / 2), ==, ETIMEDOUT);
    CHECK(!twophase_domain_poll_done(domain, generation));
    COMPARE(calls_run + destroyed, ==, 0);
    asked_to_read_in = NULL;
    AWAIT(!is_reading);

    twophase_lease_end(twophase_domain_lease_begin(domain));
    const int error = twophase_domain_thread_online(domain);
    COMPARE(twophase_domain_read_held(domain), ==, error == 0);
    twophase_domain_quiescent(domain);
    twophase_domain_synchronize(domain);
    twophase_domain_thread_offline(domain);
    AWAIT(twophase_domain_poll_done(domain, generation));
    twophase_domain_barrier(domain);
    COMPARE(calls_run, ==, calls);
    COMPARE(destroyed, ==, accepted);
}

static void use_two_domains(void) {
    use_with_failures(twophase_domain_default());
    struct twophase_domain *domain = NULL;
    const int error = twophase_domain_create(&domain);
    CHECK(error == 0 || error == ENOMEM);
    if (error == 0)
        use_with_failures(domain);
    COMPARE(twophase_domain_destroy(domain), ==, 0);
}

static long first_failure, failure_count;

static void fail_then_recover(void) {
    start(read_when_asked, NULL);
    fail_requests(heap | mappings | new_threads, first_failure, first_failure + failure_count);
    use_two_domains();
    const bool has_failed = failures != 0;
    fail_none();
    use_two_domains();
    use_everything();
    COMPARE(twophase_shutdown(), ==, 0);
    fprintf(stderr, has_failed ? "some failed\n" : "none failed\n");
}

static void fail_each_in_turn(long count) {
    failure_count = count;
    for (first_failure = 0; strstr(errors_of(fail_then_recover), "some failed"); ++first_failure) {
    }
    COMPARE(first_failure, >, 15);
}

static void dump_topology(void) {
    twophase_synchronize();
    twophase_dump(STDERR_FILENO);
}

/* hwloc does not survive each of its own allocations failing. Only a small machine skips it. */
static void avoid_hwloc(void) {
    if (strstr(errors_of(dump_topology), "(sysfs)") == NULL)
        set("TWOPHASE_QUAD", "flat");
}

SCENARIO(each_allocation_fails_in_turn) {
    avoid_hwloc();
    fail_each_in_turn(1);
}

SCENARIO(all_allocations_fail_from_each_in_turn) {
    avoid_hwloc();
    set("TWOPHASE_CHECK", "on");
    fail_each_in_turn(LONG_MAX / 2);
}

static long heap_bytes;

static void load_topology_in_a_small_heap(void) {
    limit_heap(heap_bytes);
    twophase_synchronize();
    fail_none();
    COMPARE(stats().quads, >=, 1);
}

static void grow_the_heap_until_hwloc_loads(void) {
    heap_bytes = 0;
    while (strstr(errors_of(load_topology_in_a_small_heap), "using a flat tree") != NULL)
        heap_bytes += 1024 + heap_bytes / 3;
    COMPARE(heap_bytes, >, 0);
}

SCENARIO(heap_too_small_for_hwloc) {
    set("HWLOC_THISSYSTEM", "1");
    grow_the_heap_until_hwloc_loads();
    set("HWLOC_SYNTHETIC", "pack:4 l3:4 core:8 pu:2");
    grow_the_heap_until_hwloc_loads();
}

SCENARIO(threads_cannot_start) {
    capture_log();
    start(read_when_asked, NULL);
    fail_all(new_threads);
    COMPARE(twophase_init(), ==, EAGAIN);
    use_two_domains();
    queue_some(NULL);
    COMPARE(twophase_shutdown(), ==, 0);
    COMPARE(finished, ==, 2);
    COMPARE(occurrences(logged(), "could not start"), ==, 2);
    fail_none();
    COMPARE(twophase_init(), ==, 0);
    use_everything();
}

SCENARIO(workers_start_once_they_can) {
    capture_log();
    fail_requests(new_threads, 1, LONG_MAX);
    queue_some(NULL);
    AWAIT(failures >= 2);
    COMPARE(finished, ==, 0);
    COMPARE(occurrences(logged(), "could not start"), ==, 1);
    fail_none();
    AWAIT(finished == 2);
}

SCENARIO(retires_need_no_helper) {
    set("TWOPHASE_MAX_PENDING", "1000");
    fail_all(new_threads);
    for (int turn = 0; turn < 50000; ++turn) {
        CHECK(twophase_retire(new_head(), count_destroy, 0) == 0);
        COMPARE(turn - finished, <, 1100);
    }
}

static void *exit_in_unrecorded_sections(void *domains) {
    struct twophase_domain **domain = domains;
    twophase_read_lock();
    for (int level = 0; level < 4; ++level)
        twophase_domain_read_lock(domain[level % 2]);
    CHECK(twophase_domain_read_held(domain[1]) && !twophase_domain_read_held(domain[2]));
    COMPARE(twophase_domain_synchronize_timeout(domain[0], 0), ==, EDEADLK);
    twophase_domain_synchronize(domain[2]);
    return NULL;
}

SCENARIO(thread_exits_inside_sections_that_had_no_memory) {
    capture_log();
    struct twophase_domain *domains[] = {new_domain(), new_domain(), new_domain()};
    twophase_synchronize();
    fail_all(mappings);
    join(start(exit_in_unrecorded_sections, domains));
    COMPARE(failures, >, 0);
    twophase_synchronize();
    for (size_t index = 0; index < 3; ++index) {
        twophase_domain_synchronize(domains[index]);
        COMPARE(twophase_domain_destroy(domains[index]), ==, 0);
    }
    COMPARE(occurrences(logged(), "exited or was cancelled inside a read section"), ==, 3);
}

SCENARIO(fork_inside_a_section_that_had_no_memory) {
    struct twophase_domain *mine = new_domain();
    struct holder holder = {.domain = new_domain()};
    fail_all(mappings);
    hold(&holder);
    twophase_domain_read_lock(mine);
    CHECK(!twophase_domain_read_held(holder.domain));
    const pid_t child = fork();
    if (child == 0) {
        twophase_domain_synchronize(holder.domain);
        COMPARE(twophase_domain_destroy(mine), ==, EBUSY);
        twophase_domain_read_unlock(mine);
        _exit(twophase_domain_destroy(mine));
    }
    expect_success(child);
}

SCENARIO(futex_waits_return_early) {
    has_restless_futexes = true;
    struct holder holder = {0};
    hold(&holder);
    expect_held_up_by(&holder);
    start_traffic();
    await_traffic(20000);
    stop_traffic();
    use_everything();
    COMPARE(twophase_shutdown(), ==, 0);
    COMPARE(failures, >, 0);
}

static struct twophase_domain *domain;

static void enter_in_handler(int signal) {
    (void)signal;
    twophase_domain_read_lock(domain != NULL ? domain : twophase_domain_default());
    twophase_read_lock();
    twophase_read_unlock();
}

static void *read_first_inside_malloc(void *unused) {
    raise_inside_malloc(SIGUSR1);
    struct twophase_domain *entered = domain != NULL ? domain : twophase_domain_default();
    is_reading = true;
    AWAIT(!is_reading);
    twophase_domain_read_unlock(entered);
    return unused;
}

/* The first of these is also the first use in the process. */
SCENARIO(first_read_in_a_handler_that_interrupted_malloc) {
    set("TWOPHASE_SPIN", "a value that must be warned of");
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = enter_in_handler}, NULL);
    for (int round = 0; round < 20; ++round) {
        const pthread_t reader = start(read_first_inside_malloc, NULL);
        AWAIT(is_reading);
        struct twophase_domain *entered = domain != NULL ? domain : twophase_domain_default();
        COMPARE(twophase_domain_synchronize_timeout(entered, millisecond), ==, ETIMEDOUT);
        is_reading = false;
        join(reader);
        twophase_domain_synchronize(entered);
        domain = new_domain();
    }
}
