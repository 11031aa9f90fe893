/* Holds through the C API: what they keep, what they leave alone, and the ends of a process's life.
 */
#include "actors.h"

#include <signal.h>
#include <sys/wait.h>
#include <twophase/hold.h>

static struct twophase_hold *hold_in(struct twophase_domain *domain, const void *object) {
    twophase_domain_read_lock(domain);
    struct twophase_hold *made = twophase_hold_begin(object);
    twophase_domain_read_unlock(domain);
    CHECK(made != NULL);
    return made;
}

static struct twophase_hold *hold_on(const void *object) {
    return hold_in(twophase_domain_default(), object);
}

static void *end_hold(void *made) {
    twophase_hold_end(made);
    return NULL;
}

static uint64_t pending_in(struct twophase_domain *domain) {
    struct twophase_stats now = {.size = sizeof now};
    CHECK(twophase_domain_stats(domain, &now) == 0);
    return now.pending;
}

static void keep_one_in_each_way(void) {
    struct twophase_domain *domains[] = {twophase_domain_default(), new_domain()};
    for (unsigned turn = 0; turn < 6; ++turn) {
        struct twophase_domain *domain = domains[turn % 2];
        struct twophase_head *object = new_head();
        struct twophase_hold *first = hold_in(domain, object), *second = hold_in(domain, object);
        const bool is_counted = turn < 4;
        finished = 0;
        if (turn < 2)
            twophase_domain_call(domain, object, count_call);
        else if (turn < 4)
            CHECK(twophase_domain_retire(domain, object, count_destroy, 0) == 0);
        else
            CHECK(twophase_domain_free_deferred(domain, object) == 0);
        for (int other = 0; other < 3000; ++other)
            queue_some(domain);
        twophase_domain_barrier(domain);
        COMPARE(finished, ==, 6000);
        COMPARE(stats().holds, ==, 2);
        join(start(end_hold, turn % 3 == 0 ? first : second));
        twophase_domain_barrier(domain);
        COMPARE(finished, ==, 6000);
        COMPARE(stats().held_cleanups, ==, 1);
        COMPARE(pending_in(domain), ==, 0);
        CHECK_TEXT(dumped(), text_of("hold on %p, which delays its cleanup", (void *)object));
        join(start(end_hold, turn % 3 == 0 ? second : first));
        AWAIT(finished == 6000 + is_counted && pending_in(domain) == 0);
        COMPARE(stats().holds + stats().held_cleanups, ==, 0);
    }
}

SCENARIO(hold_keeps_one_object_and_delays_no_other) {
    errors_of(keep_one_in_each_way);
    set("TWOPHASE_MEMBARRIER", "off");
    set("TWOPHASE_CHECK", "on");
    keep_one_in_each_way();
}

static void *retire_a_held_object(void *unused) {
    struct twophase_head *object = new_head();
    hold_on(object);
    CHECK(twophase_retire(object, count_destroy, 0) == 0);
    return unused;
}

/* Only the library still points to the object, and LeakSanitizer looks as the process exits. */
SCENARIO(cleanup_that_waits_for_a_hold_is_no_leak) {
    join(start(retire_a_held_object, NULL));
    twophase_shutdown();
    COMPARE(stats().held_cleanups, ==, 1);
}

SCENARIO(cleanup_after_a_hold_needs_no_grace_period) {
    struct twophase_head *object = new_head();
    struct twophase_hold *made = hold_on(object);
    twophase_call(object, count_call);
    twophase_barrier();
    struct holder reader = {0};
    hold(&reader);
    twophase_hold_end(made);
    AWAIT(finished == 1);
    release(&reader);
}

SCENARIO(barrier_covers_a_hold_that_has_ended) {
    for (int round = 0; round < 2000; ++round) {
        struct twophase_head *object = new_head();
        struct twophase_hold *made = hold_on(object);
        twophase_call(object, count_call);
        if (round % 2 == 0)
            twophase_barrier();
        twophase_hold_end(made);
        twophase_barrier();
        COMPARE(finished, ==, round + 1);
    }
}

enum { many = 100000 };
static struct twophase_hold *holds[many];

/* A scan of them all for each of these grace periods would outlast the test. */
SCENARIO(many_holds_are_not_scanned_again) {
    struct twophase_head *common = new_head();
    for (int index = 0; index < many; ++index) {
        struct twophase_head *object = index % 2 == 0 ? new_head() : common;
        holds[index] = hold_on(object);
        if (object != common)
            CHECK(twophase_retire(object, count_destroy, 0) == 0);
    }
    twophase_call(common, count_call);
    for (int round = 0; round < 30000; ++round) {
        CHECK(twophase_retire(new_head(), count_destroy, 0) == 0);
        twophase_barrier();
    }
    COMPARE(finished, ==, 30000);
    COMPARE(stats().holds, ==, many);
    for (int index = many; index-- > 0;)
        twophase_hold_end(holds[index]);
    twophase_barrier();
    COMPARE(finished, ==, 30000 + many / 2 + 1);
}

static void *wait_for_holds(void *object) {
    twophase_thread_online();
    twophase_synchronize();
    twophase_hold_wait(object);
    ++finished;
    return NULL;
}

SCENARIO(hold_wait_returns_after_the_last_hold) {
    set("TWOPHASE_STALL_TIMEOUT", "10ms");
    capture_log();
    int object = 0, other = 0;
    struct twophase_hold *first = hold_on(&object), *second = hold_on(&object);
    twophase_hold_wait(&other);
    const pthread_t waiter = start(wait_for_holds, &object);
    AWAIT_LOG("twophase_hold_wait has waited");
    twophase_hold_end(second);
    twophase_synchronize();
    nap(5000);
    COMPARE(finished, ==, 0);
    twophase_hold_end(first);
    join(waiter);
}

static void *begin_and_exit(void *object) {
    twophase_thread_online();
    return twophase_hold_begin(object);
}

SCENARIO(hold_outlives_its_thread_and_a_shutdown) {
    struct twophase_head *object = new_head();
    struct twophase_hold *made = join(start(begin_and_exit, object));
    for (int turn = 0; turn < 20; ++turn)
        twophase_hold_end(join(start(begin_and_exit, &turn)));
    twophase_call(object, count_call);
    COMPARE(twophase_shutdown(), ==, 0);
    COMPARE(finished + stats().workers, ==, 0);
    twophase_hold_end(made);
    AWAIT(finished == 1);
}

SCENARIO(domain_is_busy_while_a_cleanup_waits_for_a_hold) {
    struct twophase_domain *domain = new_domain();
    struct twophase_head *object = new_head();
    struct twophase_lease *lease = twophase_domain_lease_begin(domain);
    struct twophase_hold *made = twophase_hold_begin(object), *other = twophase_hold_begin(&object);
    twophase_lease_end(lease);
    twophase_domain_call(domain, object, count_call);
    COMPARE(twophase_domain_destroy(domain), ==, EBUSY);
    twophase_hold_end(made);
    COMPARE(twophase_domain_destroy(domain), ==, 0);
    COMPARE(finished, ==, 1);
    twophase_hold_end(other);
}

static struct twophase_head before_fork, after_fork;

static void count(struct twophase_head *unused) {
    (void)unused;
    ++finished;
}

static void end_holds_in_the_child(void) {
    twophase_call(&after_fork, count);
    twophase_hold_end(holds[0]);
    twophase_barrier();
    COMPARE(finished, ==, 0);
    twophase_hold_end(holds[1]);
    AWAIT(finished == 1);
}

SCENARIO(fork_keeps_holds_and_drops_their_cleanups) {
    holds[0] = hold_on(&before_fork);
    holds[1] = join(start(begin_and_exit, &after_fork));
    twophase_call(&before_fork, count);
    twophase_barrier();
    errors_of(end_holds_in_the_child);
    twophase_hold_end(holds[0]);
    AWAIT(finished == 1);
}

static void begin_outside_a_section(void) {
    twophase_lease_end(twophase_lease_begin());
    twophase_hold_end(hold_in(new_domain(), holds));
    twophase_hold_begin(holds);
}

static void end_twice(void) {
    struct twophase_hold *made = hold_on(holds);
    twophase_hold_end(made);
    hold_on(holds); /* gets the same slot */
    twophase_hold_end(made);
}

SCENARIO(misused_hold_aborts) {
    struct outcome outcome = in_child(begin_outside_a_section);
    CHECK(WIFSIGNALED(outcome.status) && WTERMSIG(outcome.status) == SIGABRT);
    CHECK_TEXT(outcome.errors, "twophase_hold_begin: this thread is in no read section");
    outcome = in_child(end_twice);
    CHECK(WIFSIGNALED(outcome.status) && WTERMSIG(outcome.status) == SIGABRT);
    CHECK_TEXT(outcome.errors, "twophase_hold_end: this hold has already ended");
}

static atomic_bool may_stop;

static void *keep_forcing(void *unused) {
    while (!may_stop)
        twophase_synchronize_timeout(100000);
    return unused;
}

SCENARIO(lease_end_never_sleeps) {
    static struct twophase_lease *leases[1000];
    for (size_t index = 0; index < LENGTH(leases); ++index)
        leases[index] = twophase_lease_begin();
    const pthread_t updater = start(keep_forcing, NULL);
    const unsigned long long before = task_status(gettid(), "\nvoluntary_ctxt_switches:", 10);
    for (size_t turn = 0; turn < 500000; turn += 2) {
        struct twophase_lease **pair = &leases[turn % LENGTH(leases)];
        twophase_lease_end(pair[0]);
        twophase_lease_end(pair[1]);
        pair[0] = twophase_lease_begin();
        pair[1] = twophase_lease_begin();
    }
    /* A page fault may sleep too. With a lock in the way there are thousands. */
    COMPARE(task_status(gettid(), "\nvoluntary_ctxt_switches:", 10) - before, <, 20);
    may_stop = true;
    join(updater);
}
