/* Threads that start together and stop together, and the CPUs that they run on. */
#include "harness/bench.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdlib.h>
#include <string.h>

enum { stack_bytes = 256 * 1024 };

struct bench_flag bench_stopped;

static struct {
    int size;
    bool bound;
    uint64_t began_ns;
    bench_member *member;
    pthread_t *threads;
    pthread_barrier_t ready;
    sem_t stop;
} team;

static int allowed[CPU_SETSIZE], allowed_count;

int bench_cpus(void) {
    if (allowed_count > 0)
        return allowed_count;
    cpu_set_t set;
    if (sched_getaffinity(0, sizeof set, &set) != 0)
        bench_fail("sched_getaffinity: %s", strerror(errno));
    for (int cpu = 0; cpu < CPU_SETSIZE; cpu++)
        if (CPU_ISSET(cpu, &set))
            allowed[allowed_count++] = cpu;
    return allowed_count;
}

int bench_kernel_cpu(int cpu) {
    const int count = bench_cpus();
    return allowed[cpu % count];
}

void bench_bind(int first, int count) {
    cpu_set_t set;
    CPU_ZERO(&set);
    for (int i = first; i < first + count; i++)
        CPU_SET(bench_kernel_cpu(i), &set);
    if (sched_setaffinity(0, sizeof set, &set) != 0)
        bench_fail("sched_setaffinity: %s", strerror(errno));
}

static void *run_member(void *argument) {
    const int index = (int)(intptr_t)argument;
    if (team.bound)
        bench_bind(index, 1);
    return (void *)(uintptr_t)team.member(index);
}

void bench_team_start(int members, bench_member *member) {
    team.size = members;
    team.began_ns = 0;
    team.member = member;
    team.threads = calloc((size_t)members + 1, sizeof *team.threads);
    if (!team.threads)
        bench_fail("no memory for %d threads", members);
    __atomic_store_n(&bench_stopped.set, false, __ATOMIC_RELAXED);
    pthread_barrier_init(&team.ready, NULL, (unsigned)members + 1);
    sem_init(&team.stop, 0, 0);

    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, stack_bytes);
    for (intptr_t i = 0; i < members; i++) {
        const int error = pthread_create(&team.threads[i], &attributes, run_member, (void *)i);
        if (error)
            bench_fail("thread %d of %d: %s", (int)i + 1, members, strerror(error));
    }
    pthread_attr_destroy(&attributes);
    bench_ready();
}

void bench_ready(void) {
    pthread_barrier_wait(&team.ready);
    /* The first one through starts the clock: the starting thread may get no CPU for a while. */
    uint64_t unset = 0;
    __atomic_compare_exchange_n(&team.began_ns, &unset, bench_now_ns(), false, __ATOMIC_RELAXED,
                                __ATOMIC_RELAXED);
}

void bench_sleep_until_stopped(void) {
    while (sem_wait(&team.stop) != 0) {
    }
}

uint64_t bench_team_stop(void) {
    __atomic_store_n(&bench_stopped.set, true, __ATOMIC_RELAXED);
    for (int i = 0; i < team.size; i++)
        sem_post(&team.stop);
    uint64_t operations = 0;
    for (int i = 0; i < team.size; i++) {
        void *count = NULL;
        pthread_join(team.threads[i], &count);
        operations += (uintptr_t)count;
    }
    pthread_barrier_destroy(&team.ready);
    sem_destroy(&team.stop);
    free(team.threads);
    return operations;
}

double bench_team_time(int members, bench_member *member, void (*drain)(void)) {
    if (members < 1)
        bench_fail("a team needs at least one thread");
    team.bound = true;
    bench_team_start(members, member);
    bench_sleep_ns(bench_duration_ns());
    const uint64_t operations = bench_team_stop();
    if (drain)
        drain();
    team.bound = false;
    const uint64_t elapsed = bench_now_ns() - team.began_ns;
    return (double)elapsed * members / (double)(operations ? operations : 1);
}
