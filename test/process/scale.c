/* Ten times the job may take ten times the memory, and no more. The CPU time is printed beside
 * it, for people. */
#include "actors.h"

#include <time.h>

static long size;
static long peak_kib;
static pthread_barrier_t together;

static void *read_queue_and_wait(void *unused) {
    read_once(NULL);
    queue_some(NULL);
    pthread_barrier_wait(&together);
    pthread_barrier_wait(&together);
    return unused;
}

static void many_threads(void) {
    pthread_t *threads = calloc((size_t)size, sizeof *threads);
    pthread_barrier_init(&together, NULL, (unsigned)size + 1);
    for (long index = 0; index < size; ++index)
        threads[index] = start(read_queue_and_wait, NULL);
    pthread_barrier_wait(&together);
    twophase_barrier();
    for (int round = 0; round < 1000; ++round)
        twophase_synchronize();
    COMPARE(finished, ==, 2 * size);
    COMPARE(stats().active_readers, ==, 0);
    peak_kib = resident_kib();
    pthread_barrier_wait(&together);
    for (long index = 0; index < size; ++index)
        join(threads[index]);
    free(threads);
}

static void many_domains(void) {
    struct {
        struct twophase_domain *domain;
    } *all = calloc((size_t)size, sizeof *all);
    for (long index = 0; index < size; ++index) {
        struct twophase_domain *domain = all[index].domain = new_domain();
        twophase_domain_read_lock(domain);
        queue_some(domain);
        twophase_domain_read_unlock(domain);
    }
    AWAIT(finished == 2 * size);
    peak_kib = resident_kib();
    COMPARE(threads_named("twophase-detect", NULL), ==, 1);
    for (long index = 0; index < size; ++index)
        COMPARE(twophase_domain_destroy(all[index].domain), ==, 0);
    free(all);
}

static void long_backlog(void) {
    twophase_read_lock();
    for (long index = 0; index < size; ++index)
        queue_some(NULL);
    peak_kib = resident_kib();
    twophase_read_unlock();
    twophase_barrier();
    COMPARE(finished, ==, 2 * size);
}

static void (*job)(void);

static void measure_job(void) {
    use_everything();
    finished = 0;
    const long before = resident_kib();
    const clock_t began = clock();
    job();
    fprintf(stderr, "%ld KiB and %ld ms of CPU time for %ld\n", peak_kib - before,
            (clock() - began) / (CLOCKS_PER_SEC / 1000), size);
}

static long kib_for(long chosen) {
    size = chosen;
    const char *figures = errors_of(measure_job);
    fputs(figures, stdout);
    return atol(figures);
}

static void expect_linear(void (*chosen)(void), long usual) {
    job = chosen;
    const long usual_kib = kib_for(usual);
    COMPARE(kib_for(10 * usual), <, 12 * usual_kib);
}

SCENARIO(ten_times_the_threads) {
    expect_linear(many_threads, 200);
}

SCENARIO(ten_times_the_domains) {
    expect_linear(many_domains, 500);
}

SCENARIO(ten_times_the_backlog) {
    expect_linear(long_backlog, 30000);
}
