/* fork, with no hooks. Work queued before it runs in the parent only. */
#include "actors.h"

static void check_in_child(void (*body)(void)) {
    const pid_t child = fork();
    if (child == 0) {
        body();
        _exit(0);
    }
    expect_success(child);
}

static void expect_a_clean_start(void) {
    COMPARE(stats().threads, <=, 1);
    COMPARE(stats().pending, ==, 0);
    COMPARE(threads_named("twophase-", NULL), ==, 0);
    finished = 0;
    use_everything();
    COMPARE(finished, ==, 2);
    COMPARE(twophase_shutdown(), ==, 0);
}

SCENARIO(fork_leaves_readers_and_work_behind) {
    struct holder holders[] = {{.mode = guarded}, {.mode = online}, {.mode = leased}};
    for (size_t index = 0; index < LENGTH(holders); ++index)
        hold(&holders[index]);
    queue_some(NULL);
    COMPARE(twophase_synchronize_timeout(millisecond), ==, ETIMEDOUT);
    check_in_child(expect_a_clean_start);
    COMPARE(finished, ==, 0);
    for (size_t index = 0; index < LENGTH(holders); ++index)
        release(&holders[index]);
    AWAIT(finished == 2);
}

static struct twophase_domain *domain;
static struct twophase_lease *lease;

static void *expect_to_be_held_up(void *in) {
    COMPARE(twophase_domain_synchronize_timeout(in, 2L * millisecond), ==, ETIMEDOUT);
    return NULL;
}

static void end_inherited_sections(void) {
    join(start(expect_to_be_held_up, twophase_domain_default()));
    twophase_read_unlock();
    join(start(expect_to_be_held_up, twophase_domain_default()));
    twophase_lease_end(lease);
    use_everything();
    join(start(expect_to_be_held_up, domain));
    twophase_domain_thread_offline(domain);
    COMPARE(twophase_domain_destroy(domain), ==, 0);
}

static void fork_again_then_end_them(void) {
    check_in_child(end_inherited_sections);
    end_inherited_sections();
}

SCENARIO(fork_keeps_the_callers_sections) {
    domain = new_domain();
    use_everything();
    twophase_read_lock();
    lease = twophase_lease_begin();
    CHECK(twophase_domain_thread_online(domain) == 0);
    check_in_child(fork_again_then_end_them);
    fork_again_then_end_them();
}

static twophase_generation_t generation;

static void finish_the_poll(void) {
    AWAIT(twophase_poll_done(generation));
    twophase_domain_synchronize(domain);
    COMPARE(twophase_domain_destroy(domain), ==, 0);
}

static void *wait_in_domain(void *unused) {
    twophase_domain_synchronize(domain);
    return unused;
}

SCENARIO(fork_during_a_poll_and_a_wait) {
    struct holder first = {0}, second = {.domain = domain = new_domain()};
    hold(&first);
    hold(&second);
    generation = twophase_poll_start();
    const pthread_t waiter = start(wait_in_domain, NULL);
    COMPARE(twophase_domain_synchronize_timeout(domain, 5L * millisecond), ==, ETIMEDOUT);
    check_in_child(finish_the_poll);
    CHECK(!twophase_poll_done(generation));
    release(&first);
    release(&second);
    join(waiter);
}

static atomic_bool may_stop;

static void *churn(void *unused) {
    while (!may_stop) {
        join(start(read_once, NULL));
        struct twophase_domain *passing = new_domain();
        queue_some(passing);
        COMPARE(twophase_shutdown(), ==, 0);
        COMPARE(twophase_domain_destroy(passing), ==, 0);
    }
    return unused;
}

static void leave_and_start_clean(void) {
    if (twophase_read_held())
        twophase_read_unlock();
    for (unsigned way = 0; way < 8; ++way)
        replace_shared(way);
    twophase_barrier();
    COMPARE(stats().completed, ==, stats().queued);
    use_everything();
    COMPARE(twophase_shutdown(), ==, 0);
}

SCENARIO(fork_at_any_moment) {
    start_traffic();
    const pthread_t churner = start(churn, NULL);
    for (int round = 0; round < 200; ++round) {
        if (round % 2 == 1)
            twophase_read_lock();
        const pid_t child = fork();
        if (child == 0) {
            leave_and_start_clean();
            _exit(0);
        }
        if (round % 2 == 1)
            twophase_read_unlock();
        expect_success(child);
    }
    may_stop = true;
    join(churner);
    stop_traffic();
}

static void *use_for_the_first_time(void *unused) {
    use_everything();
    return unused;
}

static long delay;

static void fork_beside_the_first_use(void) {
    const pthread_t first = start(use_for_the_first_time, NULL);
    nap(delay);
    check_in_child(expect_a_clean_start);
    join(first);
}

SCENARIO(fork_during_start_up) {
    set("HWLOC_SYNTHETIC", "pack:2 core:4 pu:2");
    for (delay = 0; delay < 2000; delay += 10 + delay / 4)
        check_in_child(fork_beside_the_first_use);
}

static atomic_int forked = -1;

/* Returns in both processes. */
static void fork_in_destroy(void *object) {
    free(object);
    const pid_t child = fork();
    if (child == 0) {
        twophase_synchronize();
        queue_some(NULL);
        AWAIT(finished == 2);
    }
    forked = child;
}

static void fork_in_call(struct twophase_head *head) {
    fork_in_destroy(head);
}

static void expect_parent(void *its_id) {
    COMPARE(getpid(), ==, (intptr_t)its_id);
}

static pid_t parent;

static void expect_parent_in_call(struct twophase_head *head) {
    expect_parent((void *)(intptr_t)parent);
    free(head);
}

/* The child's only thread was a worker. It ends with the callback, and so does the child. */
SCENARIO(fork_in_a_callback) {
    parent = getpid();
    twophase_read_lock();
    twophase_call(new_head(), fork_in_call);
    twophase_call(new_head(), expect_parent_in_call);
    twophase_read_unlock();
    twophase_barrier();
    expect_success(forked);
}

static void *caller_marker(void) {
    static _Thread_local char marker;
    return &marker;
}

static void fork_if_on(void *caller) {
    if (caller == caller_marker() && forked == -1)
        fork_in_destroy(NULL);
}

/* A worker may take the destroys first, so this goes on until the caller has run one. */
static void fork_on_the_calling_thread(bool in_barrier) {
    parent = getpid();
    while (forked == -1) {
        CHECK(twophase_retire(caller_marker(), fork_if_on, 0) == 0);
        if (forked != 0)
            CHECK(twophase_retire((void *)(intptr_t)parent, expect_parent, 0) == 0);
        if (in_barrier)
            twophase_barrier();
    }
    CHECK(!twophase_in_callback());
    use_everything();
    if (forked != 0)
        expect_success(forked);
}

SCENARIO(fork_in_a_destroy_inside_retire) {
    fork_on_the_calling_thread(false);
}

SCENARIO(fork_in_a_destroy_inside_barrier) {
    fork_on_the_calling_thread(true);
}

static atomic_bool is_blocking;

static void block(struct twophase_head *head) {
    is_blocking = true;
    AWAIT(may_stop);
    free(head);
}

static void *wait_in_barrier(void *unused) {
    twophase_barrier();
    return unused;
}

SCENARIO(fork_beside_a_blocked_callback_and_barrier) {
    twophase_call(new_head(), block);
    const pthread_t waiter = start(wait_in_barrier, NULL);
    AWAIT(is_blocking && stats().threads == 2);
    check_in_child(expect_a_clean_start);
    may_stop = true;
    join(waiter);
}
