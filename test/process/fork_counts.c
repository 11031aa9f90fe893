/* fork beside the reference counts, whose shares are in one table for the process. */
#include "actors.h"

#include <twophase/ref.h>

static void count_release(struct twophase_ref *malloced) {
    free(malloced);
    ++finished;
}

/* Enough at once to make the table grow; it shrinks when the last is released. */
enum { counts_at_once = 20 };

static void use_counts(void) {
    struct twophase_ref *counts[counts_at_once];
    for (int index = 0; index < counts_at_once; ++index) {
        counts[index] = malloc(sizeof(struct twophase_ref));
        COMPARE(twophase_ref_init(counts[index], count_release), ==, 0);
        twophase_ref_get(counts[index]);
    }
    for (int index = 0; index < counts_at_once; ++index) {
        COMPARE(twophase_ref_kill(counts[index]), ==, 0);
        twophase_ref_put(counts[index]);
    }
    twophase_barrier();
}

static void fork_and_use_counts(void) {
    const pid_t child = fork();
    if (child == 0) {
        finished = 0;
        use_counts();
        COMPARE(finished, ==, counts_at_once);
        _exit(0);
    }
    expect_success(child);
}

static atomic_bool may_stop;

static void *keep_using_counts(void *unused) {
    while (!may_stop)
        use_counts();
    return unused;
}

SCENARIO(fork_beside_counts) {
    const pthread_t user = start(keep_using_counts, NULL);
    for (int round = 0; round < 300; ++round)
        fork_and_use_counts();
    may_stop = true;
    join(user);
}

static atomic_bool handler_waits, handler_is_waiting;

/* Stands for a handler that takes a lock, under which another thread uses a count. */
static void wait_before_fork(void) {
    if (handler_waits) {
        handler_is_waiting = true;
        AWAIT(finished == counts_at_once);
    }
}

static void register_handler(void) {
    pthread_atfork(wait_before_fork, NULL, NULL);
}

/* Before the library's constructors, as in a program that loads it later. */
__attribute__((section(".preinit_array"),
               used)) static void (*const early)(void) = register_handler;

static void *use_counts_during_fork(void *unused) {
    AWAIT(handler_is_waiting);
    use_counts();
    return unused;
}

SCENARIO(fork_holds_no_lock_for_an_earlier_handler) {
    handler_waits = true;
    const pthread_t user = start(use_counts_during_fork, NULL);
    fork_and_use_counts();
    join(user);
}
