/* call_rcu and defer_rcu in the statistics, the dump, the stall reports, the checks and the backlog
 * limits. The argument names the case; meson.build gives each its settings. */
#include "support.h"

#include <sys/mman.h>
#include <sys/resource.h>
#include <twophase/hold.h>
#include <urcu/urcu-memb.h>
#include <urcu/urcu-qsbr.h>

enum { many = 1000 };
static struct rcu_head heads[many];
static int ran;

static void count(struct rcu_head *head) {
    (void)head;
    ADD(ran, 1);
}

static void count_deferred(void *unused) {
    count(unused);
}

static struct twophase_stats stats_of(struct twophase_domain *domain) {
    struct twophase_stats stats = {.size = sizeof stats};
    REQUIRE(twophase_domain_stats(domain, &stats) == 0);
    return stats;
}

static struct twophase_stats stats(void) {
    return stats_of(twophase_domain_default());
}

static void queue(int from, int to) {
    for (int i = from; i < to; i++)
        urcu_memb_call_rcu(&heads[i], count);
}

/* ---- A reader on another thread ---- */

static int reader_inside, reader_released;

static void *read_until_released(void *unused) {
    urcu_memb_read_lock();
    STORE(reader_inside, 1);
    AWAIT(LOAD(reader_released));
    urcu_memb_read_unlock();
    return unused;
}

static pthread_t hold_reader(void) {
    const pthread_t reader = spawn(read_until_released, NULL);
    AWAIT(LOAD(reader_inside));
    return reader;
}

static void release_reader(pthread_t reader) {
    STORE(reader_released, 1);
    join(reader);
}

/* ---- The log ---- */

static char logged[1 << 16];
static pthread_mutex_t log_lock = PTHREAD_MUTEX_INITIALIZER;

static void keep_message(enum twophase_log_level level, const char *message, void *unused) {
    (void)level, (void)unused;
    stats(); /* which a handler may call */
    pthread_mutex_lock(&log_lock);
    const size_t used = strlen(logged);
    snprintf(logged + used, sizeof logged - used, "%s\n", message);
    pthread_mutex_unlock(&log_lock);
}

static bool was_logged(const char *text) {
    pthread_mutex_lock(&log_lock);
    const bool found = strstr(logged, text) != NULL;
    pthread_mutex_unlock(&log_lock);
    return found;
}

static bool dump_has(const char *text) {
    static char dumped[1 << 14];
    const int file = memfd_create("dump", 0);
    REQUIRE(twophase_dump(file) == 0);
    const ssize_t length = pread(file, dumped, sizeof dumped - 1, 0);
    REQUIRE(length > 0 && close(file) == 0);
    dumped[length] = '\0';
    return strstr(dumped, text) != NULL;
}

/* ---- Statistics, the dump and stall reports ---- */

static void statistics(void) {
    const pthread_t reader = hold_reader();
    urcu_memb_get_default_call_rcu_data();
    queue(0, 100);
    struct call_rcu_data *handle = urcu_memb_create_call_rcu_data(URCU_CALL_RCU_RT, -1);
    urcu_memb_set_thread_call_rcu_data(handle);
    queue(100, 120);
    REQUIRE(urcu_memb_defer_register_thread() == 0);
    urcu_memb_defer_rcu(count_deferred, NULL);
    struct twophase_stats now = stats();
    REQUIRE(now.queued == 121 && now.completed == 0 && now.pending == 121 && now.workers == 3);
    REQUIRE(dump_has("call_rcu, default handle: 100 pending; thread "));
    REQUIRE(dump_has("call_rcu, real-time handle 7: 20 pending; thread "));
    REQUIRE(dump_has("defer_rcu: 1 pending; thread "));

    urcu_memb_call_rcu_data_free(handle);
    now = stats();
    REQUIRE(now.queued == 121 && now.pending == 121 && now.workers == 2);
    REQUIRE(dump_has("default handle: 120 pending"));
    release_reader(reader);
    urcu_memb_barrier();
    urcu_memb_defer_barrier();
    now = stats();
    REQUIRE(now.queued == 121 && now.completed == 121 && now.pending == 0);
    REQUIRE(now.peak_pending == 121 && now.batches >= 2 && now.throttled == 0);

    urcu_qsbr_call_rcu(&heads[0], count);
    urcu_qsbr_barrier();
    REQUIRE(stats_of(twophase_urcu_qsbr_domain).completed == 1 && stats().completed == 121);
}

/* Nobody asks for the statistics while the backlog is there, and the settings are gone. */
static void summary_at_exit(void) {
    REQUIRE(clearenv() == 0);
    urcu_memb_read_lock();
    queue(0, many);
    urcu_memb_read_unlock();
    urcu_memb_barrier();
}

static void statistics_after_fork(void) {
    urcu_memb_read_lock();
    queue(0, 10);
    for (int with_hooks = 0; with_hooks < 2; with_hooks++) {
        if (with_hooks)
            urcu_memb_call_rcu_before_fork();
        const pid_t child = fork();
        if (with_hooks)
            (child == 0 ? urcu_memb_call_rcu_after_fork_child
                        : urcu_memb_call_rcu_after_fork_parent)();
        const uint64_t expected = child != 0 || with_hooks ? 10 : 0;
        REQUIRE(stats().queued == expected && stats().pending == expected);
        if (child == 0)
            _exit(0);
        REQUIRE(status_of(child) == 0);
    }
    urcu_memb_read_unlock();
}

static void stalled_reader(void) {
    twophase_set_log_handler(keep_message, NULL);
    urcu_qsbr_register_thread();
    for (int i = 0; i < 50; i++)
        urcu_qsbr_call_rcu(&heads[i], count);
    AWAIT(was_logged("stall: call_rcu, default handle: 50 pending; thread "));
    AWAIT(was_logged("; backlog 50 "));
    REQUIRE(was_logged("(liburcu's qsbr flavour) has lasted"));
    REQUIRE(was_logged("forgot rcu_quiescent_state"));
    urcu_qsbr_barrier();
}

static void block_until_reported(struct rcu_head *head) {
    AWAIT(was_logged("stall: rcu_barrier has waited"));
    count(head);
}

static void blocked_callback(void) {
    twophase_set_log_handler(keep_message, NULL);
    urcu_memb_call_rcu(&heads[0], block_until_reported);
    urcu_memb_barrier();
    char expected[100];
    snprintf(expected, sizeof expected, "is in the callback at %#lx",
             (unsigned long)block_until_reported);
    REQUIRE(ran == 1 && was_logged(expected));
}

static void *wait_in_barrier(void *unused) {
    urcu_memb_barrier();
    return unused;
}

static void forgotten_fork_hook(void) {
    twophase_set_log_handler(keep_message, NULL);
    urcu_memb_call_rcu_before_fork();
    queue(0, 1);
    const pthread_t waiter = spawn(wait_in_barrier, NULL);
    AWAIT(was_logged("is call_rcu_after_fork_parent missing?"));
    urcu_memb_call_rcu_after_fork_parent();
    join(waiter);
    REQUIRE(ran == 1);
}

/* ---- Misuse ---- */

static void queue_again(struct rcu_head *head) {
    if (ADD(ran, 1) < 3)
        urcu_memb_call_rcu(head, queue_again);
}

static void queued_again_in_time(void) {
    urcu_memb_call_rcu(&heads[0], queue_again);
    AWAIT(LOAD(ran) == 3);
    queue(0, 1);
    urcu_memb_barrier();
    for (int i = 0; i < 2; i++) {
        urcu_memb_defer_rcu(count_deferred, &heads[0]);
        urcu_memb_defer_barrier();
    }
    REQUIRE(ran == 6);
}

static void queued_twice(void) {
    urcu_memb_read_lock();
    queue(0, 2);
    queue(0, 1);
}

static void queued_twice_across_fork(void) {
    urcu_memb_read_lock();
    queue(0, 1);
    urcu_memb_call_rcu_before_fork();
    const pid_t child = fork();
    if (child != 0)
        _exit(status_of(child) != 0);
    urcu_memb_call_rcu_after_fork_child();
    queue(0, 1);
}

static void queued_and_retired(void) {
    urcu_memb_read_lock();
    REQUIRE(twophase_retire(&heads[0], count_deferred, 0) == 0);
    queue(0, 1);
}

static void freed_twice(void) {
    void *object = malloc(1);
    hold_reader();
    urcu_memb_defer_rcu(free, object);
    urcu_memb_defer_rcu(free, object);
}

static void deferred_twice(void) {
    const pthread_t reader = hold_reader();
    urcu_memb_defer_rcu(count_deferred, &heads[0]);
    urcu_memb_defer_rcu(count_deferred, &heads[0]);
    release_reader(reader);
    urcu_memb_defer_barrier();
    REQUIRE(ran == 2);
}

static void forget_to_unlock(struct rcu_head *head) {
    (void)head;
    urcu_memb_read_lock();
}

static void callback_keeps_a_lock(void) {
    urcu_memb_call_rcu(&heads[0], forget_to_unlock);
    urcu_memb_barrier();
    urcu_memb_synchronize_rcu();
}

static void barrier_in_reader(void) {
    urcu_memb_read_lock();
    urcu_memb_barrier();
}

static void synchronize_in_reader(void) {
    urcu_memb_read_lock();
    urcu_memb_synchronize_rcu();
}

static void barrier_between_fork_hooks(void) {
    urcu_memb_call_rcu_before_fork();
    queue(0, 1);
    urcu_memb_barrier();
}

static void *free_handle(void *handle) {
    urcu_memb_call_rcu_data_free(handle);
    return NULL;
}

static void call_on_a_freed_handle(void) {
    struct call_rcu_data *handle = urcu_memb_create_call_rcu_data(0, -1);
    urcu_memb_set_thread_call_rcu_data(handle);
    join(spawn(free_handle, handle));
    queue(0, 1);
}

/* ---- Holds and limits ---- */

static void held_object(void) {
    urcu_memb_read_lock();
    struct twophase_hold *hold = twophase_hold_begin(&heads[1]);
    queue(0, 3);
    urcu_memb_read_unlock();
    AWAIT(LOAD(ran) >= 1);
    linger();
    REQUIRE(LOAD(ran) == 1);
    twophase_hold_end(hold);
    urcu_memb_barrier();
    REQUIRE(ran == 3);
}

static void do_nothing(struct twophase_head *head) {
    (void)head;
}

/* The limit is 100 in these cases, and a pause would last an hour. */
static void no_limit_by_default(void) {
    static struct twophase_head native;
    const pthread_t reader = hold_reader();
    queue(0, many);
    REQUIRE(stats().pending == many);
    twophase_call(&native, do_nothing);
    REQUIRE(stats().throttled == 0);
    release_reader(reader);
}

static void *call_many(void *unused) {
    queue(0, many);
    urcu_memb_barrier();
    return unused;
}

static void *defer_many(void *unused) {
    for (int i = 0; i < many; i++)
        urcu_memb_defer_rcu(count_deferred, NULL);
    urcu_memb_defer_barrier();
    return unused;
}

static void pauses_at_the_limit(void *(*produce)(void *)) {
    const pthread_t reader = hold_reader(), producer = spawn(produce, NULL);
    AWAIT(stats().throttled != 0 || stats().queued == many);
    linger();
    REQUIRE(stats().queued == 101);
    release_reader(reader);
    join(producer);
    REQUIRE(ran == many && stats().peak_pending == 101);
}

static void call_rcu_pauses(void) {
    pauses_at_the_limit(call_many);
}

static void defer_rcu_pauses(void) {
    pauses_at_the_limit(defer_many);
}

static void queue_the_rest(struct rcu_head *head) {
    queue(1, many);
    count(head);
}

static void no_pause_where_it_would_hurt(void) {
    urcu_memb_call_rcu(&heads[0], queue_the_rest);
    AWAIT(LOAD(ran) == many);
    urcu_memb_barrier();

    urcu_memb_read_lock();
    queue(0, many);
    urcu_memb_read_unlock();
    urcu_memb_barrier();

    urcu_memb_call_rcu_before_fork();
    queue(0, many);
    urcu_memb_call_rcu_after_fork_parent();
    urcu_memb_barrier();

    const pthread_t reader = hold_reader();
    urcu_memb_set_thread_call_rcu_data(urcu_memb_create_call_rcu_data(URCU_CALL_RCU_RT, -1));
    queue(0, many);
    release_reader(reader);
    urcu_memb_barrier();
    REQUIRE(ran == 4 * many && stats().throttled == 0);
}

static void wait_for_the_producer(struct rcu_head *head) {
    count(head);
    AWAIT(LOAD(reader_released));
}

static void blocked_callback_ends_the_pause(void) {
    urcu_memb_call_rcu(&heads[0], wait_for_the_producer);
    AWAIT(LOAD(ran) == 1);
    queue(1, many);
    STORE(reader_released, 1);
    urcu_memb_barrier();
    REQUIRE(ran == many);
}

int main(int argc, char **argv) {
    const struct rlimit no_core = {0, 0};
    REQUIRE(argc == 2 && setrlimit(RLIMIT_CORE, &no_core) == 0);
    CASE(statistics);
    CASE(summary_at_exit);
    CASE(statistics_after_fork);
    CASE(stalled_reader);
    CASE(blocked_callback);
    CASE(forgotten_fork_hook);
    CASE(queued_again_in_time);
    CASE(queued_twice);
    CASE(queued_twice_across_fork);
    CASE(queued_and_retired);
    CASE(freed_twice);
    CASE(deferred_twice);
    CASE(callback_keeps_a_lock);
    CASE(barrier_in_reader);
    CASE(synchronize_in_reader);
    CASE(barrier_between_fork_hooks);
    CASE(call_on_a_freed_handle);
    CASE(held_object);
    CASE(no_limit_by_default);
    CASE(call_rcu_pauses);
    CASE(defer_rcu_pauses);
    CASE(no_pause_where_it_would_hurt);
    CASE(blocked_callback_ends_the_pause);
    REQUIRE(!"the case exists");
}
