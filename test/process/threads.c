/* Threads that come and go, and the end of the process. */
#include "actors.h"

#include <limits.h>
#include <sys/prctl.h>

static struct twophase_domain *domain;

static void *use_and_go(void *number) {
    read_once(NULL);
    twophase_domain_read_lock(domain);
    twophase_domain_read_unlock(domain);
    twophase_lease_end(twophase_lease_begin());
    if ((intptr_t)number % 2 == 0)
        queue_some(NULL);
    if ((intptr_t)number % 3 == 0)
        twophase_thread_online();
    return NULL;
}

static void come_and_go(int count) {
    pthread_t threads[4];
    for (int done = 0; done < count; done += LENGTH(threads)) {
        for (size_t index = 0; index < LENGTH(threads); ++index)
            threads[index] = start(use_and_go, (void *)(done + index));
        for (size_t index = 0; index < LENGTH(threads); ++index)
            join(threads[index]);
    }
    twophase_barrier();
}

SCENARIO(threads_come_and_go_with_flat_memory) {
    capture_log();
    domain = new_domain();
    come_and_go(2000);
    const long before = resident_kib();
    come_and_go(20000);
    /* A leak of one record for each would be several times this. */
    COMPARE(resident_kib() - before, <, 2048);
    COMPARE(finished, ==, 22000);
    COMPARE(stats().threads, <=, 1);
    COMPARE(strlen(logged()), ==, 0);
}

SCENARIO(threads_start_and_exit_during_a_stall) {
    domain = new_domain();
    struct holder holder = {0};
    hold(&holder);
    COMPARE(twophase_synchronize_timeout(millisecond), ==, ETIMEDOUT);
    for (intptr_t number = 0; number < 100; ++number)
        join(start(use_and_go, (void *)number));
    COMPARE(finished, ==, 0);
    expect_held_up_by(&holder);
    COMPARE(finished, ==, 100);
}

static atomic_int inside;
static atomic_bool may_exit;

static void *stay_in_guards(void *unused) {
    prctl(PR_SET_NAME, "careless");
    twophase_read_lock();
    twophase_read_lock();
    twophase_domain_read_lock(domain);
    inside = gettid();
    AWAIT(may_exit);
    return unused;
}

static void *wait_for_all(void *unused) {
    twophase_synchronize();
    twophase_domain_synchronize(domain);
    return unused;
}

static void end_inside_guards(bool by_cancelling) {
    capture_log();
    domain = new_domain();
    const pthread_t careless = start(stay_in_guards, NULL);
    AWAIT(inside != 0);
    const pthread_t waiter = start(wait_for_all, NULL);
    COMPARE(twophase_synchronize_timeout(5L * millisecond), ==, ETIMEDOUT);
    if (by_cancelling)
        pthread_cancel(careless);
    else
        may_exit = true;
    CHECK(join(careless) == (by_cancelling ? PTHREAD_CANCELED : NULL));
    join(waiter);
    COMPARE(occurrences(logged(), text_of("<2> thread %d \"careless\" exited", inside)), ==, 2);
    CHECK_TEXT(logged(), "inside a read section of the default domain");
    CHECK_TEXT(logged(), "inside a read section of domain 1");
    COMPARE(twophase_domain_destroy(domain), ==, 0);
}

SCENARIO(thread_exits_inside_a_section) {
    end_inside_guards(false);
}

SCENARIO(thread_is_cancelled_inside_a_section) {
    end_inside_guards(true);
}

static void destroy_at_cancellation_point(void *runner) {
    pthread_testcancel();
    *(atomic_int *)runner = gettid();
}

static void *wait_with_cancellation_pending(void *unused) {
    pthread_cancel(pthread_self());
    queue_some(NULL);
    static atomic_int runner;
    while (runner != gettid())
        CHECK(twophase_retire(&runner, destroy_at_cancellation_point, 0) == 0);
    twophase_synchronize();
    twophase_barrier();
    inside = twophase_shutdown() == 0;
    pthread_testcancel();
    return unused;
}

SCENARIO(no_call_is_a_cancellation_point) {
    CHECK(join(start(wait_with_cancellation_pending, NULL)) == PTHREAD_CANCELED);
    CHECK(inside);
    use_everything();
}

static struct {
    pthread_key_t key;
    int first_round; /* 0: the thread's body */
    int last_round;
    bool leaves_open;
    atomic_long queued, next_to_run;
} plan;

struct numbered {
    struct twophase_head head;
    long number;
};

static void expect_in_order(struct twophase_head *head) {
    COMPARE(((struct numbered *)head)->number, ==, plan.next_to_run++);
    free(head);
}

static void *expect_timeout(void *unused) {
    COMPARE(twophase_synchronize_timeout(millisecond), ==, ETIMEDOUT);
    return unused;
}

static atomic_int probes_asked, probes_made;

static void use_in_round(void *one_more_than_round) {
    const int round = (int)(intptr_t)one_more_than_round - 1;
    if (round >= plan.first_round) {
        twophase_read_lock();
        const int probe = ++probes_asked;
        AWAIT(probes_made == probe);
        struct numbered *call = malloc(sizeof *call);
        call->number = plan.queued++;
        twophase_call(&call->head, expect_in_order);
        if (!plan.leaves_open || round < plan.last_round)
            twophase_read_unlock();
    }
    if (round < plan.last_round)
        pthread_setspecific(plan.key, (char *)one_more_than_round + 1);
}

static void *use_from_round_0(void *unused) {
    use_in_round((void *)1);
    return unused;
}

/* Unmapping the stack turns any later look at the thread's TLS into a crash. */
static void run_plan(void) {
    pthread_attr_t huge;
    pthread_attr_init(&huge);
    pthread_attr_setstacksize(&huge, 64 << 20); /* more than glibc keeps for reuse */
    pthread_t thread;
    COMPARE(pthread_create(&thread, &huge, use_from_round_0, NULL), ==, 0);
    for (int round = plan.first_round; round <= plan.last_round; ++round) {
        AWAIT(probes_asked > probes_made);
        expect_timeout(NULL);
        ++probes_made;
    }
    join(thread);
    twophase_synchronize();
    twophase_barrier();
    COMPARE(plan.next_to_run, ==, plan.queued);
    COMPARE(stats().threads, <=, 1);
}

/* One key's destructor runs before the library's in each round, and one after it. */
static void use_in_key_destructors(int rounds) {
    capture_log();
    pthread_key_t keys[40];
    for (size_t index = 0; index < LENGTH(keys); ++index)
        CHECK(pthread_key_create(&keys[index], use_in_round) == 0);
    int left_open = 0;
    for (int variant = 0; variant < 4; ++variant)
        for (plan.first_round = 0; plan.first_round <= rounds; ++plan.first_round)
            for (plan.last_round = plan.first_round; plan.last_round <= rounds; ++plan.last_round) {
                plan.key = keys[variant % 2 == 0 ? 0 : LENGTH(keys) - 1];
                plan.leaves_open = variant >= 2;
                left_open += plan.leaves_open;
                run_plan();
            }
    COMPARE(twophase_shutdown(), ==, 0);
    /* A guard that is a thread's first, and follows the library's last hook, leaves no trace. */
    COMPARE(occurrences(logged(), "inside a read section"), ==, left_open - 1);
}

SCENARIO(use_in_every_round_of_key_destructors) {
    use_in_key_destructors(PTHREAD_DESTRUCTOR_ITERATIONS);
}

static void unlock_in_destructor(void *unused) {
    (void)unused;
    CHECK(twophase_read_held());
    join(start(expect_timeout, NULL));
    twophase_read_unlock();
}

static void *leave_the_unlock_to_a_key(void *key) {
    twophase_read_lock();
    pthread_setspecific(*(pthread_key_t *)key, key);
    return NULL;
}

SCENARIO(key_destructor_ends_a_section) {
    capture_log();
    pthread_key_t keys[40];
    for (size_t index = 0; index < LENGTH(keys); ++index) {
        CHECK(pthread_key_create(&keys[index], unlock_in_destructor) == 0);
        join(start(leave_the_unlock_to_a_key, &keys[index]));
    }
    twophase_synchronize();
    COMPARE(strlen(logged()), ==, 0);
}

static void *keep_starting_threads(void *unused) {
    pthread_attr_t detached;
    pthread_attr_init(&detached);
    pthread_attr_setdetachstate(&detached, PTHREAD_CREATE_DETACHED);
    for (pthread_t thread;; nap(50))
        pthread_create(&thread, &detached, use_and_go, unused);
    return NULL;
}

static long replacements;

static void exit_in_traffic(void) {
    domain = new_domain();
    pthread_detach(start(keep_starting_threads, NULL));
    start_traffic();
    await_traffic(replacements);
    atexit(use_everything);
}

SCENARIO(exit_while_threads_read_retire_and_start) {
    for (replacements = 0; replacements < 5000; replacements += 1 + replacements / 3)
        COMPARE(strlen(errors_of(exit_in_traffic)), ==, 0);
}

static void exit_in_a_stall(void) {
    static struct holder holder;
    hold(&holder);
    queue_some(NULL);
    twophase_read_lock();
}

static void call_exit(struct twophase_head *head) {
    (void)head;
    exit(0);
}

static void exit_in_a_callback(void) {
    static struct twophase_head head;
    twophase_call(&head, call_exit);
    twophase_barrier();
    CHECK(!"the barrier returned");
}

SCENARIO(exit_waits_for_nothing) {
    COMPARE(strlen(errors_of(exit_in_a_stall)), ==, 0);
    COMPARE(strlen(errors_of(exit_in_a_callback)), ==, 0);
}

static pthread_t main_thread;

static void *outlive_main(void *unused) {
    join(main_thread);
    for (int round = 0; round < 3; ++round) {
        use_everything();
        AWAIT(threads_named("twophase-", NULL) == 0);
    }
    queue_some(NULL);
    return unused;
}

static void say_how_many_finished(void) {
    fprintf(stderr, "%ld finished", finished);
}

static void end_main_after_use(void) {
    atexit(say_how_many_finished);
    queue_some(NULL);
    pthread_exit(NULL);
}

static void end_main_before_use(void) {
    atexit(say_how_many_finished);
    main_thread = pthread_self();
    start(outlive_main, NULL);
    pthread_exit(NULL);
}

SCENARIO(helpers_do_not_outlive_the_last_thread) {
    CHECK_TEXT(errors_of(end_main_after_use), "2 finished");
    CHECK_TEXT(errors_of(end_main_before_use), "8 finished");
}

SCENARIO(main_thread_exits_without_using_the_library) {
    end_main_before_use();
}
