/* The clock, and the distribution of waits.
 *
 * The mean covers every wait. The distribution is a uniform random sample of them (a reservoir),
 * small enough to stay in the cache, which the driver pools over rounds.
 */
#include "harness/bench.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { reservoir_size = 1024, second_ns = 1000000000 };

static struct BENCH_OWN_LINE {
    uint64_t count, total_ns, random;
    uint64_t reservoir[reservoir_size];
} waits = {.random = 88172645463325252U};

uint64_t bench_now_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * second_ns + (uint64_t)now.tv_nsec;
}

void bench_sleep_ns(uint64_t nanoseconds) {
    struct timespec left = {(time_t)(nanoseconds / second_ns), (long)(nanoseconds % second_ns)};
    while (nanosleep(&left, &left) != 0 && errno == EINTR) {
    }
}

static int ascending(const void *left, const void *right) {
    const double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

double bench_median(double *values, size_t count) {
    qsort(values, count, sizeof *values, ascending);
    return (values[(count - 1) / 2] + values[count / 2]) / 2;
}

void bench_record_wait(uint64_t nanoseconds) {
    uint64_t place = waits.count++;
    waits.total_ns += nanoseconds;
    if (place >= reservoir_size)
        place = ((bench_random(&waits.random) >> 32) * waits.count) >> 32;
    if (place < reservoir_size)
        waits.reservoir[place] = nanoseconds;
}

double bench_mean_wait(void) {
    return (double)waits.total_ns / (double)waits.count;
}

void bench_report_waits(void) {
    printf("waits");
    for (uint64_t i = 0; i < waits.count && i < reservoir_size; i++)
        printf(" %llu", (unsigned long long)waits.reservoir[i]);
    printf("\n");
}
