/* Grace periods back to back, beside different company. */
#include "loops/busy_reader.h"

enum { short_wait_ns = 10000, short_waits_a_reading = 64 };

/* Gives the mean wait. It reads the clock after every `stride` waits. */
static inline double synchronize_for(void *self, uint64_t duration_ns, int stride, bool record) {
    const uint64_t began = bench_now_ns();
    uint64_t last = began, waits = 0;
    do {
        for (int i = 0; i < stride; i++, waits++)
            side_synchronize(self);
        const uint64_t now = bench_now_ns();
        if (record)
            bench_record_wait(now - last);
        last = now;
    } while (last - began < duration_ns);
    return (double)(last - began) / (double)waits;
}

/* The waiter never reads. A warm-up lets the company settle. The clock would show in the mean of
 * short waits, so they get a second pass that seldom reads it. */
static inline void time_synchronize(void) {
    void *self = side_attach_waiter();
    const uint64_t duration_ns = bench_duration_ns();
    synchronize_for(self, duration_ns / 5, 1, false);
    double mean = synchronize_for(self, duration_ns, 1, true);
    if (mean < short_wait_ns)
        mean = synchronize_for(self, duration_ns, short_waits_a_reading, false);
    bench_report("ns", mean);
    bench_report_waits();
}

/* Readers that share a CPU may stand aside for a whole burst of waits. A pause before each wait
 * lets them run, and be preempted inside their sections, again. */
static inline void time_paced_synchronize(uint64_t pause_ns) {
    void *self = side_attach_waiter();
    const uint64_t deadline = bench_now_ns() + bench_duration_ns();
    do {
        bench_sleep_ns(pause_ns);
        synchronize_for(self, 0, 1, true);
    } while (bench_now_ns() < deadline);
    bench_report("ns", bench_mean_wait());
    bench_report_waits();
}

/* With `cpus`, all threads share that many and the scheduler places them. */
BENCH_WORKLOAD(synchronize) {
    const int cpus = (int)bench_option("cpus", 0);
    side_start();
    if (cpus > 0)
        bench_bind(0, cpus);
    busy_readers_start();
    if (cpus == 0)
        bench_bind(0, 1);
    const uint64_t pause_ns = (uint64_t)(bench_option("pause_ms", 0) * 1e6);
    if (pause_ns > 0)
        time_paced_synchronize(pause_ns);
    else
        time_synchronize();
    busy_readers_stop();
}

static uint64_t idle_reader(int index) {
    (void)index;
    void *self = side_attach();
    BENCH_KEEP(side_read(self, &busy_slot.object));
    bench_ready();
    bench_sleep_until_stopped();
    side_detach(self);
    return 1;
}

BENCH_WORKLOAD(synchronize_idle) {
    side_start();
    busy_slot.object = object_new(1);
    bench_team_start((int)bench_option("threads", 1000), idle_reader);
    bench_sleep_ns(bench_duration_ns() / 5);
    bench_bind(0, 1);
    time_synchronize();
    bench_team_stop();
}

static uint64_t bystander(int index) {
    bench_bind(index + 1, 1);
    void *self = NULL;
    const bool has_read = bench_option("has_read", 0) > 0;
    if (has_read) {
        self = side_attach();
        BENCH_KEEP(side_read(self, &busy_slot.object));
    }
    bench_ready();
    while (bench_running()) {
    }
    if (has_read)
        side_detach(self);
    return 0;
}

/* Beside a running thread that never reads, or with `has_read` never reads again. */
BENCH_WORKLOAD(synchronize_bystander) {
    side_start();
    busy_slot.object = object_new(1);
    bench_team_start(1, bystander);
    bench_bind(0, 1);
    time_synchronize();
    bench_team_stop();
}
