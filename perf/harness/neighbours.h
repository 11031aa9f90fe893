/* What a library's background work has cost so far, as the kernel counts it. */
#ifndef PERF_HARNESS_NEIGHBOURS_H
#define PERF_HARNESS_NEIGHBOURS_H

struct bench_disturbance {
    double interrupts; /* that other CPUs sent to the one asked about */
    double helper_wakeups;
    double helper_ns; /* CPU time */
};

/* Every thread that has not called this counts as a helper. */
void bench_mark_own_thread(void);
/* `cpu` is numbered as for bench_bind. */
struct bench_disturbance bench_disturbance(int cpu);

#endif
