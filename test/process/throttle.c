/* Whom the backlog limits slow down, by how much, and when they stop. */
#include "actors.h"

enum { mebibyte = 1 << 20 };

static void do_nothing(void *unused) {
    (void)unused;
}

SCENARIO(stalled_domain_throttles_no_other) {
    set("TWOPHASE_MAX_PENDING", "100");
    set("TWOPHASE_THROTTLE", "1h");
    struct holder holder = {.domain = new_domain()};
    hold(&holder);
    /* A reader does not pause, so this passes the limit. */
    twophase_domain_read_lock(holder.domain);
    for (int turn = 0; turn < 500; ++turn)
        queue_some(holder.domain);
    twophase_domain_read_unlock(holder.domain);
    for (int turn = 0; turn < 500; ++turn)
        queue_some(NULL);
    AWAIT(finished == 1000);
    release(&holder);
    AWAIT(finished == 2000);
}

static pthread_mutex_t table_lock = PTHREAD_MUTEX_INITIALIZER;

static void count_under_lock(struct twophase_head *head) {
    pthread_mutex_lock(&table_lock);
    count_call(head);
    pthread_mutex_unlock(&table_lock);
}

/* With a pause for each, either of these would take far longer than the test may. */
static void empty_table_under_lock(void) {
    enum { entries = 100000 };
    set("TWOPHASE_MAX_PENDING", "100");
    pthread_mutex_lock(&table_lock);
    for (int turn = 0; turn < entries; ++turn)
        twophase_call_sized(new_head(), count_under_lock, 10000);
    COMPARE(stats().pending, ==, entries);
    pthread_mutex_unlock(&table_lock);
    twophase_barrier();
    COMPARE(finished, ==, entries);
}

SCENARIO(pause_stops_when_callbacks_wait_for_the_updater) {
    errors_of(empty_table_under_lock);
    set("TWOPHASE_THROTTLE", "10ms");
    errors_of(empty_table_under_lock);
}

SCENARIO(pause_stops_for_the_updaters_own_section) {
    set("TWOPHASE_MAX_PENDING_BYTES", "1MiB");
    for (int is_lease = 0; is_lease < 2; ++is_lease) {
        struct twophase_lease *lease = is_lease ? twophase_lease_begin() : NULL;
        if (!is_lease)
            twophase_read_lock();
        for (int turn = 0; turn < 1000; ++turn)
            CHECK(twophase_retire(&table_lock, do_nothing, mebibyte) == 0);
        is_lease ? twophase_lease_end(lease) : twophase_read_unlock();
        twophase_barrier();
    }
    COMPARE(stats().throttled, ==, 0);
}

static atomic_bool may_stop;

static void *retire_large_values(void *is_guarded) {
    while (!may_stop) {
        if (is_guarded)
            twophase_read_lock();
        CHECK(twophase_retire(&table_lock, do_nothing, 4L * mebibyte) == 0);
        if (is_guarded)
            twophase_read_unlock();
    }
    return NULL;
}

SCENARIO(large_values_stay_under_twice_the_limit) {
    struct holder holder = {0};
    hold(&holder);
    COMPARE(twophase_synchronize_timeout(millisecond), ==, ETIMEDOUT);
    pthread_t updaters[32];
    for (size_t index = 0; index < LENGTH(updaters); ++index)
        updaters[index] = start(retire_large_values, index % 2 == 0 ? &holder : NULL);
    AWAIT(stats().throttled >= LENGTH(updaters));
    nap(1000000);
    COMPARE(stats().pending_bytes, >, 256L * mebibyte);
    COMPARE(stats().pending_bytes, <, 512L * mebibyte);
    may_stop = true;
    release(&holder);
    for (size_t index = 0; index < LENGTH(updaters); ++index)
        join(updaters[index]);
}

static void *call_with_large_values(void *unused) {
    while (!may_stop)
        twophase_call_sized(new_head(), count_under_lock, 4L * mebibyte);
    return unused;
}

SCENARIO(large_values_stay_limited_behind_a_slow_callback) {
    pthread_mutex_lock(&table_lock);
    const pthread_t updater = start(call_with_large_values, NULL);
    AWAIT(stats().throttled != 0);
    nap(1000000);
    COMPARE(stats().pending_bytes, <, 512L * mebibyte);
    may_stop = true;
    pthread_mutex_unlock(&table_lock);
    join(updater);
}

static void synchronize_when_told(struct twophase_head *head) {
    ++finished;
    AWAIT(may_stop);
    twophase_synchronize();
    free(head);
}

SCENARIO(reader_does_not_pause_for_a_callback_that_waits_for_it) {
    set("TWOPHASE_MAX_PENDING", "100");
    set("TWOPHASE_THROTTLE", "1h");
    twophase_call(new_head(), synchronize_when_told);
    AWAIT(finished == 1);
    twophase_read_lock();
    may_stop = true;
    for (int turn = 0; turn < 1000; ++turn)
        twophase_call(new_head(), count_call);
    twophase_read_unlock();
    AWAIT(finished == 1001);
}

SCENARIO(one_value_over_the_limit_causes_no_pause) {
    struct holder holder = {0};
    hold(&holder);
    CHECK(twophase_retire(&table_lock, do_nothing, 1000L * mebibyte) == 0);
    COMPARE(stats().throttled, ==, 0);
    release(&holder);
}

static _Thread_local long destroyed_here;

static void count_here(void *unused) {
    (void)unused;
    ++destroyed_here;
}

SCENARIO(no_retire_pays_for_many_destroys) {
    set("TWOPHASE_MAX_PENDING", "1000");
    twophase_read_lock();
    for (int turn = 0; turn < 50000; ++turn)
        CHECK(twophase_retire(&table_lock, count_here, 0) == 0);
    twophase_read_unlock();
    for (int turn = 0; turn < 5000; ++turn) {
        destroyed_here = 0;
        CHECK(twophase_retire(&table_lock, count_here, 0) == 0);
        COMPARE(destroyed_here, <, 300);
    }
}

static atomic_int later_queued;

static void *queue_locking_call(void *domain) {
    twophase_domain_call(domain, new_head(), count_under_lock);
    ++later_queued;
    return NULL;
}

SCENARIO(barrier_finds_a_worker_when_all_are_blocked) {
    set("TWOPHASE_QUAD", "flat");
    pthread_mutex_lock(&table_lock);
    /* More lanes than a pool may have workers. */
    for (int turn = 0; turn < 66; ++turn)
        queue_locking_call(new_domain());
    AWAIT(stats().workers >= 4);
    queue_some(NULL);
    twophase_barrier();
    COMPARE(finished, ==, 2);
    pthread_mutex_unlock(&table_lock);
    AWAIT(finished == 2 + later_queued);
}

static void *wait_under_lock(void *unused) {
    pthread_mutex_lock(&table_lock);
    later_queued = 1;
    twophase_barrier();
    pthread_mutex_unlock(&table_lock);
    return unused;
}

SCENARIO(barrier_does_not_wait_for_a_later_call_in_the_same_batch) {
    set("TWOPHASE_STALL_TIMEOUT", "1ms");
    capture_log();
    struct holder holder = {0};
    hold(&holder);
    twophase_call(new_head(), count_call);
    AWAIT(stats().batches == 1);
    twophase_call(new_head(), count_call);
    const pthread_t waiter = start(wait_under_lock, NULL);
    AWAIT_LOG("waiting: thread");
    twophase_call(new_head(), count_under_lock);
    release(&holder);
    join(waiter);
    AWAIT(finished == 3);
}
