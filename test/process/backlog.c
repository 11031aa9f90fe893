/* The limits, the throttle, and callbacks that are alone, slow or busy. */
#include "actors.h"

enum { producers = 2, object_bytes = 1000 };

static struct load {
    bool by_call, in_sections;
    size_t bytes;
    long each;
} load;
static atomic_long accepted, peak;

static void destroy_slowly(void *object) {
    for (const uint64_t until = now_ns() + 5000; now_ns() < until;) {
    }
    count_destroy(object);
}

static void call_slowly(struct twophase_head *head) {
    destroy_slowly(head);
}

static void *produce(void *unused) {
    for (long turn = 0; turn < load.each; ++turn) {
        if (load.in_sections)
            twophase_read_lock();
        if (load.by_call)
            twophase_call(new_head(), call_slowly);
        else
            CHECK(twophase_retire(new_head(), destroy_slowly, load.bytes) == 0);
        if (load.in_sections)
            twophase_read_unlock();
        const long sent = ++accepted, behind = sent - finished;
        if (behind > peak)
            peak = behind;
    }
    return unused;
}

static long peak_backlog_of(struct load chosen, int thread_count) {
    load = chosen;
    accepted = finished = peak = 0;
    pthread_t threads[producers];
    for (int index = 0; index < thread_count; ++index)
        threads[index] = start(produce, NULL);
    for (int index = 0; index < thread_count; ++index)
        join(threads[index]);
    twophase_barrier();
    COMPARE(finished, ==, thread_count * load.each);
    COMPARE(stats().pending + stats().pending_bytes, ==, 0);
    return peak;
}

/* With so long a pause, the bound holds however the threads are scheduled. */
static void limit(const char *variable, const char *value) {
    set(variable, value);
    set("TWOPHASE_THROTTLE", "1h");
}

SCENARIO(backlog_levels_off_by_count) {
    limit("TWOPHASE_MAX_PENDING", "500");
    COMPARE(peak_backlog_of((struct load){.by_call = true, .each = 10000}, producers), <, 600);
    COMPARE(stats().throttled, >, 0);
    COMPARE(peak_backlog_of((struct load){.each = 10000}, producers), <, 600);
    COMPARE(stats().peak_pending, <, 600);
}

SCENARIO(backlog_levels_off_by_bytes) {
    limit("TWOPHASE_MAX_PENDING_BYTES", "100kB");
    COMPARE(peak_backlog_of((struct load){.bytes = object_bytes, .each = 5000}, producers), <, 120);
    COMPARE(peak_backlog_of((struct load){.bytes = 1 << 30, .each = 200}, producers), <=,
            producers);
}

SCENARIO(backlog_limit_of_one) {
    limit("TWOPHASE_MAX_PENDING", "1");
    for (int by_call = 0; by_call < 2; ++by_call)
        COMPARE(peak_backlog_of((struct load){.by_call = by_call, .each = 300}, producers), <=,
                1 + producers);
}

/* One producer, because a second that is preempted in its section is a stalled reader. */
SCENARIO(backlog_levels_off_inside_sections) {
    limit("TWOPHASE_MAX_PENDING", "500");
    for (int by_call = 0; by_call < 2; ++by_call)
        COMPARE(peak_backlog_of(
                    (struct load){.by_call = by_call, .in_sections = true, .each = 30000}, 1),
                <, 1500);
}

SCENARIO(backlog_without_a_limit_grows) {
    set("TWOPHASE_MAX_PENDING", "off");
    struct holder holder = {0};
    hold(&holder);
    load = (struct load){.each = 5000};
    produce(NULL);
    COMPARE(stats().pending, ==, 5000);
    COMPARE(stats().throttled, ==, 0);
    expect_held_up_by(&holder);
}

SCENARIO(backlog_stops_at_the_limit_while_a_reader_stalls) {
    limit("TWOPHASE_MAX_PENDING_BYTES", "1MiB");
    struct holder holder = {0};
    hold(&holder);
    load = (struct load){.bytes = object_bytes, .each = 5000};
    const pthread_t producer = start(produce, NULL);
    AWAIT(stats().throttled == 1);
    COMPARE(twophase_synchronize_timeout(20L * millisecond), ==, ETIMEDOUT);
    COMPARE(accepted, >=, (1 << 20) / object_bytes);
    COMPARE(accepted, <, 1100);
    release(&holder);
    join(producer);
    AWAIT(finished == 5000);
}

SCENARIO(throttle_pauses_each_call_then_accepts_it) {
    set("TWOPHASE_MAX_PENDING", "10");
    set("TWOPHASE_THROTTLE", "2ms");
    struct holder holder = {0};
    hold(&holder);
    const uint64_t began = now_ns();
    for (int turn = 0; turn < 10; ++turn)
        queue_some(NULL);
    COMPARE(now_ns() - began, >=, 20 * 2L * millisecond);
    COMPARE(stats().throttled, ==, 20);
    expect_held_up_by(&holder);
    COMPARE(finished, ==, 20);
}

SCENARIO(deferred_frees_count_their_bytes) {
    struct holder holder = {0};
    hold(&holder);
    CHECK(twophase_free_deferred(malloc(100000)) == 0);
    COMPARE(stats().pending_bytes, >=, 100000);
    expect_held_up_by(&holder);
    COMPARE(stats().pending_bytes, ==, 0);
}

static void queue_many(struct twophase_head *head) {
    for (int turn = 0; turn < 100; ++turn)
        queue_some(NULL);
    free(head);
}

/* Each of these would pause for an hour if it waited for its own section or callback. */
SCENARIO(throttle_never_waits_for_its_own_thread) {
    limit("TWOPHASE_MAX_PENDING", "10");
    twophase_read_lock();
    queue_many(NULL);
    twophase_read_unlock();
    twophase_thread_online();
    queue_many(NULL);
    twophase_thread_offline();
    twophase_call(new_head(), queue_many);
    AWAIT(finished == 600);
}

static void *queue_and_sleep(void *count) {
    for (intptr_t turn = 0; turn < (intptr_t)count; ++turn)
        queue_some(NULL);
    pause();
    return NULL;
}

SCENARIO(work_of_a_sleeping_thread_runs) {
    static const intptr_t counts[] = {1, 1, 127, 128, 129, 5000, 1};
    for (size_t index = 0; index < LENGTH(counts); ++index) {
        finished = 0;
        pthread_detach(start(queue_and_sleep, (void *)counts[index]));
        AWAIT(finished == 2 * counts[index]);
    }
    AWAIT(stats().completed == stats().queued);
}

static atomic_int blocked;
static atomic_bool may_return;

static void block(struct twophase_head *head) {
    ++blocked;
    AWAIT(may_return);
    count_call(head);
}

static void *queue_a_blocker(void *unused) {
    twophase_call(new_head(), block);
    AWAIT(may_return);
    return unused;
}

SCENARIO(slow_callback_delays_no_grace_period_or_other_thread) {
    const pthread_t other = start(queue_a_blocker, NULL);
    AWAIT(blocked == 1);
    twophase_synchronize();
    const twophase_generation_t generation = twophase_poll_start();
    AWAIT(twophase_poll_done(generation));
    queue_some(NULL);
    AWAIT(finished == 2);
    may_return = true;
    join(other);
    twophase_barrier();
    COMPARE(finished, ==, 3);
}

SCENARIO(workers_keep_to_their_limit) {
    set("TWOPHASE_WORKERS", "2");
    set("TWOPHASE_QUAD", "flat");
    pthread_t threads[5];
    for (size_t index = 0; index < LENGTH(threads); ++index)
        threads[index] = start(queue_a_blocker, NULL);
    AWAIT(blocked == 2 && stats().queued == LENGTH(threads));
    nap(20000);
    COMPARE(blocked, ==, 2);
    COMPARE(stats().workers, ==, 2);
    may_return = true;
    for (size_t index = 0; index < LENGTH(threads); ++index)
        join(threads[index]);
    AWAIT(finished == LENGTH(threads));
}

static void do_everything(struct twophase_head *head) {
    read_shared();
    twophase_lease_end(twophase_lease_begin());
    for (unsigned way = 0; way < 3; ++way)
        replace_shared(way);
    COMPARE(twophase_synchronize_timeout(UINT64_MAX), ==, 0);
    count_call(head);
}

SCENARIO(callback_reads_retires_and_synchronizes) {
    start_traffic();
    for (int turn = 0; turn < 200; ++turn)
        twophase_call(new_head(), do_everything);
    AWAIT(finished == 200);
    stop_traffic();
}
