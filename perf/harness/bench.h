/* What every benchmark program shares, for C and C++.
 *
 * A program holds one side (the library or a peer) and any number of workloads. One process runs
 * one workload, `PROGRAM WORKLOAD [NAME=NUMBER...]`, and prints `METRIC NUMBER...` lines. The
 * driver in perf/driver/ repeats, interleaves and compares; nothing here does.
 */
#ifndef PERF_HARNESS_BENCH_H
#define PERF_HARNESS_BENCH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Two lines, because processors fetch them in pairs. */
#define BENCH_OWN_LINE __attribute__((aligned(128)))

/* Defines a workload: BENCH_WORKLOAD(name) { ... } */
#define BENCH_WORKLOAD(name)                                                                       \
    static void workload_##name(void);                                                             \
    __attribute__((constructor)) static void register_##name(void) {                               \
        bench_register(#name, workload_##name);                                                    \
    }                                                                                              \
    static void workload_##name(void)

/* Makes the compiler compute `value`, at no cost of its own. */
#define BENCH_KEEP(value) __asm__ volatile("" : : "r"(value))

void bench_register(const char *name, void (*workload)(void));
int bench_main(int argc, char **argv);
__attribute__((noreturn, format(printf, 1, 2))) void bench_fail(const char *format, ...);

/* ---- Input and output ---- */

/* The NAME=NUMBER argument. One that the workload never asks for is an error. */
double bench_option(const char *name, double fallback);
/* How long to measure: the `seconds` option. */
uint64_t bench_duration_ns(void);
void bench_report(const char *metric, double value);
/* Reports `peak_kib`, the most that the process has had resident. */
void bench_report_peak_memory(void);

/* ---- Time ---- */

uint64_t bench_now_ns(void);
void bench_sleep_ns(uint64_t nanoseconds);
/* Sorts `values`. */
double bench_median(double *values, size_t count);
/* Records one wait. One thread at a time. */
void bench_record_wait(uint64_t nanoseconds);
double bench_mean_wait(void);
/* Reports their distribution as `waits`. */
void bench_report_waits(void);

/* ---- CPUs, numbered from 0 among those that the process may use ---- */

int bench_cpus(void);
/* The kernel's number for it. */
int bench_kernel_cpu(int cpu);
/* Binds this thread, and those that it starts, to `count` CPUs from `first` on, wrapping round. */
void bench_bind(int first, int count);

/* ---- The team: a process has one at a time ---- */

/* Sets itself up, calls bench_ready, works while bench_running, and gives its operation count. */
typedef uint64_t bench_member(int index);

/* Returns once every member is ready. */
void bench_team_start(int members, bench_member *member);
/* Stops and joins the members, and gives the sum of their counts. */
uint64_t bench_team_stop(void);
/* Runs a team for bench_duration_ns, member i on CPU i. Gives nanoseconds an operation as one
 * member sees it. The time includes the members' ends and `drain`, which may be NULL. */
double bench_team_time(int members, bench_member *member, void (*drain)(void));

void bench_ready(void);
void bench_sleep_until_stopped(void);

struct BENCH_OWN_LINE bench_flag {
    bool set;
};
extern struct bench_flag bench_stopped;

static inline bool bench_running(void) {
    return !__atomic_load_n(&bench_stopped.set, __ATOMIC_RELAXED);
}

/* ---- Small tools ---- */

static inline uint64_t bench_seed(int index) {
    return 0x9e3779b97f4a7c15U * (uint64_t)(index + 1);
}

/* Marsaglia's xorshift. */
static inline uint64_t bench_random(uint64_t *state) {
    *state ^= *state << 13;
    *state ^= *state >> 7;
    *state ^= *state << 17;
    return *state;
}

static inline void bench_pause(void) {
#ifdef __x86_64__
    __builtin_ia32_pause();
#else
    __asm__ volatile("yield");
#endif
}

#ifdef __cplusplus
}
#endif

#endif
