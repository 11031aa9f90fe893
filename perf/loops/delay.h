/* From a lone call, made when every helper thread is asleep, to the start of its callback. */
#include "loops/side.h"

#include <semaphore.h>

/* The pause is random, so that it does not fall in step with a helper that polls. */
enum { least_pause_ns = 2000000, pause_range_ns = 10000000 };

static sem_t called_back;
static uint64_t called_back_ns;

static void note_callback(side_head *head) {
    (void)head;
    called_back_ns = bench_now_ns();
    sem_post(&called_back);
}

static inline uint64_t time_one_call(void) {
    static side_head head;
    const uint64_t began = bench_now_ns();
    side_call(&head, note_callback);
    while (sem_wait(&called_back) != 0) {
    }
    return called_back_ns - began;
}

BENCH_WORKLOAD(delay) {
    sem_init(&called_back, 0, 0);
    side_start();
    void *self = side_attach();
    time_one_call();
    uint64_t random = bench_now_ns() | 1;
    const uint64_t deadline = bench_now_ns() + bench_duration_ns();
    do {
        bench_sleep_ns(least_pause_ns + bench_random(&random) % pause_range_ns);
        bench_record_wait(time_one_call());
    } while (bench_now_ns() < deadline);
    bench_report("ns", bench_mean_wait());
    bench_report_waits();
    side_detach(self);
}
