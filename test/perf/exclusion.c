/* Mutual exclusion of the baseline lock that the build names.
 *
 * A holder keeps the lock while a rival asks for it, in each pairing and from each place. Then a
 * team takes it at random. A loaded machine can hide an overlap from these checks, but never
 * invent one.
 */
#include "harness/bench.h"
#include "locks/baseline.h"

#include <semaphore.h>

enum { cpus = 4, quads_in_all = 2, writer = 1 << 16, reader = 1, hold_ns = 1000000 };

/* Relaxed, so that the lock alone orders `guarded`, which ThreadSanitizer then checks. */
static unsigned inside, overlaps;
static uint64_t guarded;

static struct place place_of(int cpu) {
    return (struct place){(unsigned)cpu, (unsigned)cpu * quads_in_all / cpus};
}

static void enter(unsigned role, int cpu) {
    if (role == writer)
        lock_write();
    else
        lock_read(place_of(cpu));
    const unsigned others = __atomic_fetch_add(&inside, role, __ATOMIC_RELAXED);
    if (others >= (role == writer ? reader : writer))
        __atomic_fetch_add(&overlaps, 1, __ATOMIC_RELAXED);
}

static void leave(unsigned role, int cpu) {
    __atomic_fetch_sub(&inside, role, __ATOMIC_RELAXED);
    if (role == writer)
        unlock_write();
    else
        unlock_read(place_of(cpu));
}

static struct {
    unsigned role;
    int cpu;
    sem_t entered;
} rival;

static uint64_t contend(int index) {
    (void)index;
    bench_ready();
    enter(rival.role, rival.cpu);
    sem_post(&rival.entered);
    leave(rival.role, rival.cpu);
    return 1;
}

/* Two readers must get in together: that returns only once they have. */
static void meet(unsigned holder_role, int holder_cpu, unsigned rival_role, int rival_cpu) {
    rival.role = rival_role;
    rival.cpu = rival_cpu;
    sem_init(&rival.entered, 0, 0);
    enter(holder_role, holder_cpu);
    bench_team_start(1, contend);
    if (holder_role == reader && rival_role == reader)
        sem_wait(&rival.entered);
    else
        bench_sleep_ns(hold_ns);
    leave(holder_role, holder_cpu);
    bench_team_stop();
    sem_destroy(&rival.entered);
}

static void meet_in_each_pairing(void) {
    for (int cpu = 0; cpu < cpus; cpu++) {
        meet(writer, 0, writer, cpu);
        meet(writer, 0, reader, cpu);
        meet(reader, cpu, writer, 0);
#ifdef LOCK_SHARES_READS
        meet(reader, cpu, reader, (cpu + 1) % cpus);
#endif
    }
}

static uint64_t take_at_random(int cpu) {
    uint64_t random = bench_seed(cpu), writes = 0;
    bench_ready();
    do {
        const unsigned role = bench_random(&random) % 4 == 0 ? writer : reader;
        enter(role, cpu);
        if (role == writer) {
            guarded++;
            writes++;
        }
        BENCH_KEEP(guarded);
        leave(role, cpu);
    } while (bench_running() || writes == 0);
    return writes;
}

BENCH_WORKLOAD(exclusion) {
    lock_start((struct place){cpus, quads_in_all});
    meet_in_each_pairing();
    bench_team_start(cpus, take_at_random);
    bench_sleep_ns(bench_duration_ns());
    const uint64_t writes = bench_team_stop();
    if (overlaps > 0 || guarded != writes)
        bench_fail("%u overlaps, %lld writes lost", overlaps, (long long)(writes - guarded));
}

BENCH_WORKLOAD(until_caught) {
    while (overlaps == 0)
        meet_in_each_pairing();
}
