/* What needs a process of its own: misuse, fork and deadlock. `process_test CASE` runs the case in
 * a child and checks how it ends and what it logs. It is also the check that the headers are C99.
 */
#define _GNU_SOURCE
#include <twophase/hash.h>
#include <twophase/list.h>
#include <twophase/lock.h>
#include <twophase/ordered.h>
#include <twophase/ref.h>

#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#define REQUIRE(claim) ((claim) ? (void)0 : (fprintf(stderr, "failed: %s\n", #claim), _exit(1)))

/* A sanitizer cannot start a thread in the child of a process that had several. */
#ifdef SANITIZED
#define THREADS_AFTER_FORK 0
#else
#define THREADS_AFTER_FORK 1
#endif

/* Each case runs with either kind of lock. */
static bool use_mcs;
static struct lock {
    struct twophase_mutex mutex;
    struct twophase_mcs mcs;
} first = {TWOPHASE_MUTEX_INIT, TWOPHASE_MCS_INIT}, second;

static void lock(struct lock *it) {
    use_mcs ? twophase_mcs_lock(&it->mcs) : twophase_mutex_lock(&it->mutex);
}

static void unlock(struct lock *it) {
    use_mcs ? twophase_mcs_unlock(&it->mcs) : twophase_mutex_unlock(&it->mutex);
}

/* Changes when a first thread sleeps on the mutex, or any joins the queue. */
static uintptr_t waiters_of(struct lock *it) {
    return use_mcs ? __atomic_load_n(&it->mcs.opaque[0], __ATOMIC_RELAXED)
                   : __atomic_load_n(&it->mutex.opaque, __ATOMIC_RELAXED);
}

static pthread_t start(void *(*run)(void *), void *argument) {
    pthread_t thread;
    REQUIRE(pthread_create(&thread, NULL, run, argument) == 0);
    return thread;
}

static pthread_t start_waiter(struct lock *it, void *(*run)(void *), void *argument) {
    const uintptr_t before = waiters_of(it);
    const pthread_t thread = start(run, argument);
    while (waiters_of(it) == before)
        sched_yield();
    return thread;
}

static void *take_first(void *unused) {
    lock(&first);
    return unused;
}

static void *pass_through_first(void *turn) {
    static int turns;
    lock(&first);
    if (turn != NULL)
        *(int *)turn = turns++;
    unlock(&first);
    return NULL;
}

static int status_of(pid_t child) {
    int status = 0;
    REQUIRE(child > 0 && waitpid(child, &status, 0) == child);
    return status;
}

/* ---- Misuse ---- */

static void relock(void) {
    lock(&first);
    lock(&first);
}

static void unlock_unlocked(void) {
    unlock(&first);
}

static void unlock_foreign(void) {
    pthread_join(start(take_first, NULL), NULL);
    unlock(&first);
}

static void owner_lost_in_fork(void) {
    pthread_join(start(take_first, NULL), NULL);
    const pid_t child = fork();
    if (child == 0)
        lock(&first);
    else if (WTERMSIG(status_of(child)) == SIGABRT)
        abort();
}

static void null_table(void) {
    twophase_hash_lookup(NULL, 0, NULL);
}

static void ignore_release(struct twophase_ref *ref) {
    (void)ref;
}

static struct twophase_ref *released_ref(void) {
    static struct twophase_ref ref;
    REQUIRE(twophase_ref_init(&ref, ignore_release) == 0 && twophase_ref_kill(&ref) == 0);
    twophase_barrier();
    return &ref;
}

static void extra_put(void) {
    twophase_ref_put(released_ref());
}

static void late_get(void) {
    twophase_ref_get(released_ref());
}

/* ---- Order and fork ---- */

static void first_come_first_served(void) {
    int turns[4];
    pthread_t threads[4];
    use_mcs = true;
    lock(&first);
    for (int i = 0; i < 4; i++)
        threads[i] = start_waiter(&first, pass_through_first, &turns[i]);
    unlock(&first);
    for (int i = 0; i < 4; i++)
        REQUIRE(pthread_join(threads[i], NULL) == 0 && turns[i] == i);
}

/* The waiter is not in the child, so the lock must not go to it there. */
static void held_across_fork(void) {
    lock(&first);
    const pthread_t waiter = start_waiter(&first, pass_through_first, NULL);
    const pid_t child = fork();
    if (child == 0 && THREADS_AFTER_FORK) {
        const pthread_t newcomer = start(pass_through_first, NULL);
        usleep(2000); /* either order must work; this makes the harder one likely */
        unlock(&first);
        pthread_join(newcomer, NULL);
    } else {
        unlock(&first);
    }
    pass_through_first(NULL);
    if (child == 0)
        _exit(0);
    REQUIRE(status_of(child) == 0 && pthread_join(waiter, NULL) == 0);
}

/* ---- Deadlock: the log handler ends the case once the report has named the cycle ---- */

static void end_at_cycle(enum twophase_log_level level, const char *message, void *context) {
    (void)level, (void)context;
    fprintf(stderr, "%s\n", message);
    if (strstr(message, "closes the cycle") != NULL)
        _exit(0);
}

static void *named(const char *name) {
    pthread_setname_np(pthread_self(), name);
    twophase_set_log_handler(end_at_cycle, NULL);
    return NULL;
}

static void *read_then_lock(void *it) {
    named("reader");
    twophase_read_lock();
    lock(it);
    return NULL;
}

static void deadlock(void) {
    named("updater");
    lock(&first);
    start_waiter(&first, read_then_lock, &first);
    twophase_synchronize();
}

static void *hold_second_want_first(void *unused) {
    named("middle");
    lock(&second);
    return take_first(unused);
}

static void long_deadlock(void) {
    named("updater");
    lock(&first);
    start_waiter(&first, hold_second_want_first, NULL);
    start_waiter(&second, read_then_lock, &second);
    twophase_synchronize();
}

static void *read_and_cross(void *unused) {
    twophase_read_lock();
    return hold_second_want_first(unused);
}

/* The cycle is of locks alone, and the stalled grace period is only its victim. */
static void lock_order_deadlock(void) {
    named("updater");
    lock(&first);
    start_waiter(&first, read_and_cross, NULL);
    twophase_poll_start();
    lock(&second);
}

static void *read_other_then_lock(void *domain) {
    named("other-reader");
    twophase_domain_read_lock(domain);
    return take_first(NULL);
}

static void deadlock_in_domain(void) {
    struct twophase_domain *other;
    REQUIRE(twophase_domain_create(&other) == 0);
    named("updater");
    lock(&first);
    start_waiter(&first, read_other_then_lock, other);
    twophase_domain_synchronize(other);
}

/* ---- Waits that are no cycle that the report can prove ---- */

static void end_at_second_chain(enum twophase_log_level level, const char *message, void *context) {
    static int chains;
    REQUIRE(strstr(message, "deadlock") == NULL);
    end_at_cycle(level, message, context);
    if (strstr(message, "held by") != NULL && __atomic_add_fetch(&chains, 1, __ATOMIC_RELAXED) == 2)
        _exit(0);
}

static void take_first_later(struct twophase_head *head) {
    take_first(head);
}

static void barrier_under_lock(void) {
    static struct twophase_head head;
    named("updater");
    twophase_set_log_handler(end_at_second_chain, NULL);
    lock(&first);
    twophase_call(&head, take_first_later);
    twophase_barrier();
}

static void slow_owner(void) {
    named("sleeper");
    lock(&first);
    start_waiter(&first, read_then_lock, &first);
    twophase_set_log_handler(end_at_second_chain, NULL);
    twophase_poll_start();
    for (;;)
        pause();
}

static const struct test_case {
    const char *name;
    void (*run)(void);
    bool aborts;
    const char *logs[4]; /* in this order */
} cases[] = {
    {"relock", relock, true, {"_lock", "already holds"}},
    {"unlock_unlocked", unlock_unlocked, true, {"_unlock", "not locked"}},
    {"unlock_foreign", unlock_foreign, true, {"_unlock", "another thread"}},
    {"owner_lost_in_fork", owner_lost_in_fork, true, {"did not survive fork"}},
    {"null_table", null_table, true, {"twophase_hash_lookup", "NULL"}},
    {"extra_put", extra_put, true, {"more puts than gets"}},
    {"late_get", late_get, true, {"was released"}},
    {"first_come_first_served", first_come_first_served, false, {NULL}},
    {"held_across_fork", held_across_fork, false, {NULL}},
    {"deadlock", deadlock, false, {"deadlock", "\"reader\"", "\"updater\"", "grace period"}},
    {"long_deadlock",
     long_deadlock,
     false,
     {"deadlock", "\"reader\"", "\"middle\"", "\"updater\""}},
    {"lock_order_deadlock", lock_order_deadlock, false, {"deadlock", "\"middle\"", "\"updater\""}},
    {"deadlock_in_domain", deadlock_in_domain, false, {"deadlock", "\"other-reader\""}},
    {"barrier_under_lock", barrier_under_lock, false, {"held by", "\"updater\"", "in a barrier"}},
    {"slow_owner", slow_owner, false, {"held by", "\"sleeper\""}},
};

static void check(const struct test_case *test) {
    FILE *log = tmpfile();
    REQUIRE(log != NULL);
    const pid_t child = fork();
    if (child == 0) {
        const struct rlimit no_core = {0, 0};
        setrlimit(RLIMIT_CORE, &no_core);
        dup2(fileno(log), STDERR_FILENO);
        alarm(60);
        test->run();
        _exit(0);
    }
    const int status = status_of(child);
    static char text[1 << 16];
    rewind(log);
    text[fread(text, 1, sizeof text - 1, log)] = '\0';
    fclose(log);
    fprintf(stderr, "%s, %s:\n%s", test->name, use_mcs ? "MCS" : "mutex", text);

    REQUIRE(test->aborts ? WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT : status == 0);
    const char *rest = text;
    for (int i = 0; i < 4 && test->logs[i] != NULL; i++) {
        rest = strstr(rest, test->logs[i]);
        REQUIRE(rest != NULL);
    }
}

int main(int argc, char **argv) {
    int run = 0;
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        if (argc < 2 || strcmp(argv[1], cases[i].name) == 0)
            for (int mcs = 0; mcs < 2; mcs++, run++) {
                use_mcs = mcs;
                check(&cases[i]);
            }
    REQUIRE(run > 0);
}
