/* Seeded choices and delays. The seed fixes each thread's choices, but not the scheduler's. */
#include "torture.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static __thread uint64_t state;
static __thread bool is_interruptible;

void seed_thread(uint64_t seed) {
    state = seed * 2 + 1;
}

uint64_t random_below(uint64_t limit) {
    static _Atomic uint64_t unseeded_threads;
    if (state == 0)
        seed_thread(~plan.seed - RELAXED_ADD(unseeded_threads, 1));
    state += 0x9e3779b97f4a7c16;
    const uint64_t mixed = (state ^ state >> 31) * 0xd6e8feb86659fd93;
    return ((mixed ^ mixed >> 32) * 0xd6e8feb86659fd93 >> 16) % limit;
}

bool one_in(uint64_t odds) {
    return random_below(odds) == 0;
}

double seconds_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

/* A bare system call is no cancellation point, and no sanitizer takes it for synchronization. */
void nap(unsigned microseconds) {
    const struct timespec span = {0, 1000L * microseconds};
    syscall(SYS_nanosleep, &span, NULL);
}

void dawdle(void) {
    const int saved = errno;
    const uint64_t choice = random_below(256);
    if (choice == 0)
        nap(random_below(200));
    else if (choice == 1)
        sched_yield();
    else if (choice < 64)
        for (volatile uint64_t turns = random_below(choice < 8 ? 10000 : 300); turns > 0; --turns) {
        }
    errno = saved;
}

void allow_interruptions(void) {
    is_interruptible = true;
}

/* The stress build calls this before each atomic access, and with `is_marked` at race_point. */
void torture_race_point(bool is_marked) {
    if (!one_in(is_marked ? plan.delay_odds : 16 * plan.delay_odds))
        return;
    if (is_interruptible && one_in(8)) {
        /* Else a handler's own race points would keep it running for ever. */
        is_interruptible = false;
        raise(SIGUSR1);
        is_interruptible = true;
    }
    dawdle();
}
