/* The cost model's inputs: a load's latency within a given amount of memory, and the clock's. */
#include "harness/bench.h"

#include <stdlib.h>
#include <sys/mman.h>

enum { huge_page = 2 << 20, steps_between_checks = 4096 };

struct BENCH_OWN_LINE link {
    struct link *next;
};

/* Sattolo's shuffle gives one cycle through all links, in an order that no prefetcher follows. */
static struct link *random_cycle(size_t bytes) {
    const size_t count = bytes / sizeof(struct link) + 1;
    const size_t whole_pages = (count * sizeof(struct link) / huge_page + 1) * huge_page;
    struct link *links = aligned_alloc(huge_page, whole_pages);
    if (!links)
        bench_fail("out of memory");
    madvise(links, whole_pages, MADV_HUGEPAGE); /* a hint, to leave out misses of the TLB */
    for (size_t i = 0; i < count; i++)
        links[i].next = &links[i];
    uint64_t random = bench_seed(0);
    for (size_t i = count - 1; i > 0; i--) {
        struct link *other = &links[bench_random(&random) % i], *next = other->next;
        other->next = links[i].next;
        links[i].next = next;
    }
    return links;
}

static struct link *cycle;

static uint64_t chase(int index) {
    (void)index;
    uint64_t steps = 0;
    const struct link *link = cycle;
    bench_ready();
    do {
        for (int i = 0; i < steps_between_checks; i++)
            link = link->next;
        BENCH_KEEP(link);
        steps += steps_between_checks;
    } while (bench_running());
    return steps;
}

BENCH_WORKLOAD(load) {
    bench_bind(0, 1);
    cycle = random_cycle((size_t)bench_option("bytes", 16384));
    bench_report("ns", bench_team_time(1, chase, NULL));
    free(cycle);
}

static uint64_t read_clock(int index) {
    (void)index;
    uint64_t readings = 0;
    bench_ready();
    for (; bench_running(); readings++)
        BENCH_KEEP(bench_now_ns());
    return readings;
}

BENCH_WORKLOAD(clock) {
    bench_report("ns", bench_team_time(1, read_clock, NULL));
}
