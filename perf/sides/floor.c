/* The machine's own costs: the shared loops with no protection at all, a cache line's round trip,
 * and waking a thread. It frees at once, so its updates may only run where nobody reads. */
#include "loops/side.h"
#include "sides/stateless.h"

#include <sched.h>
#include <semaphore.h>

typedef struct object side_head;

static struct {
    sem_t wake;
    void (*fn)(side_head *);
} helper;

static inline void side_start(void) {}
static inline void side_drain(void) {}

static inline uint64_t side_read(void *self, struct object **slot) {
    (void)self;
    return __atomic_load_n(slot, __ATOMIC_RELAXED)->value;
}

static inline void side_replace(void *self, struct object **slot, struct object *fresh) {
    (void)self;
    free(__atomic_exchange_n(slot, fresh, __ATOMIC_RELAXED));
}

static uint64_t run_calls(int index) {
    (void)index;
    bench_ready();
    for (;;)
        if (sem_wait(&helper.wake) == 0)
            helper.fn(NULL);
    return 0;
}

static inline void side_call(side_head *head, void (*fn)(side_head *)) {
    (void)head;
    if (!helper.fn) {
        helper.fn = fn;
        sem_init(&helper.wake, 0, 0);
        bench_team_start(1, run_calls);
    }
    sem_post(&helper.wake);
}

#include "loops/delay.h"
#include "loops/read.h"
#include "loops/update.h"

static struct BENCH_OWN_LINE { uint64_t number; } question, answer;

static void yield_if_alone(bool alone) {
    if (alone)
        sched_yield();
}

static uint64_t echo(int index) {
    (void)index;
    const bool alone = bench_cpus() == 1;
    bench_bind((int)bench_option("cpu", 1), 1);
    bench_ready();
    for (uint64_t last = 0; bench_running(); yield_if_alone(alone)) {
        const uint64_t asked = __atomic_load_n(&question.number, __ATOMIC_RELAXED);
        if (asked != last)
            __atomic_store_n(&answer.number, last = asked, __ATOMIC_RELAXED);
    }
    return 0;
}

/* The least that a waiter can do: write one line, and see CPU `cpu` answer on another. */
BENCH_WORKLOAD(round_trip) {
    const bool alone = bench_cpus() == 1;
    bench_team_start(1, echo);
    bench_bind(0, 1);
    uint64_t last = bench_now_ns(), deadline = last + bench_duration_ns();
    for (uint64_t asked = 1; asked <= 2 || last < deadline; asked++) {
        __atomic_store_n(&question.number, asked, __ATOMIC_RELAXED);
        while (__atomic_load_n(&answer.number, __ATOMIC_RELAXED) != asked)
            yield_if_alone(alone);
        const uint64_t now = bench_now_ns();
        if (asked > 1) /* the first waits for the other thread to wake */
            bench_record_wait(now - last);
        last = now;
    }
    bench_report("ns", bench_mean_wait());
    bench_report_waits();
    bench_team_stop();
}
