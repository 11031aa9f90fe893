/* Handlers that read, interrupting every other call. */
#include "actors.h"

#include <signal.h>

static struct twophase_domain *domain;
static atomic_long handled;

static void read_in_handler(int signal) {
    const int interrupted = errno;
    errno = signal;
    read_shared();
    twophase_domain_read_lock(domain);
    twophase_domain_read_unlock(domain);
    CHECK(errno == signal);
    errno = interrupted;
    ++handled;
}

/* With no SA_RESTART, each signal that finds a thread asleep gives it EINTR. */
static void install_handler(void) {
    domain = new_domain();
    CHECK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = read_in_handler}, NULL) == 0);
}

static void interrupt_all_threads(void) {
    pid_t ids[most_listed_threads];
    for (int index = threads_named("", ids); index-- > 0;)
        if (ids[index] != gettid())
            tgkill(getpid(), ids[index], SIGUSR1);
}

SCENARIO(handlers_read_inside_every_call) {
    install_handler();
    start_traffic();
    while (handled < 3000)
        interrupt_all_threads();
    stop_traffic();
}

static atomic_int waits_ended;

static void *wait_through_signals(void *by_barrier) {
    errno = EDOM;
    by_barrier != NULL ? twophase_barrier() : twophase_synchronize();
    COMPARE(errno, ==, EDOM);
    ++waits_ended;
    return NULL;
}

SCENARIO(signals_end_no_wait_early) {
    install_handler();
    struct holder holder = {0};
    hold(&holder);
    queue_some(NULL);
    const pthread_t waiters[] = {start(wait_through_signals, NULL),
                                 start(wait_through_signals, &holder)};
    while (handled < 300) {
        interrupt_all_threads();
        nap(100);
    }
    COMPARE(waits_ended + finished, ==, 0);
    release(&holder);
    join(waiters[0]);
    join(waiters[1]);
    COMPARE(finished, ==, 2);
}

static atomic_bool may_stop;

static void *keep_starting_threads(void *unused) {
    while (!may_stop) {
        join(start(read_once, NULL));
        replace_shared(0);
    }
    return unused;
}

SCENARIO(handlers_read_while_threads_start_and_exit) {
    install_handler();
    const pthread_t starter = start(keep_starting_threads, NULL);
    while (handled < 3000)
        interrupt_all_threads();
    may_stop = true;
    join(starter);
    COMPARE(twophase_domain_destroy(domain), ==, 0);
    COMPARE(stats().threads, <=, 1);
}
